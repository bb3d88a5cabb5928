/** `vpp ctl`. It loads none of the router, so that it starts at once. */
import { defaultSocketPath } from "../cli/socket/address.ts";
import { SocketLink } from "../shell/socket-link.ts";
import { runStandardInput, runText } from "../shell/stdio.ts";
import type { CtlOptions } from "./ctl-line.ts";

/** Returns the exit status. */
export async function ctl({ socket = defaultSocketPath(), wantsJson, words }: CtlOptions): Promise<number> {
  const link = await SocketLink.open(socket, wantsJson);
  if (words.length > 0) return Number(!(await runText(link, words.join(" "))));
  return Number(!(await runStandardInput(link, process.stdin.isTTY ? link.greeting.prompt : "")));
}
