/** `vpp ctl`. It loads none of the router, so that it starts at once. */

import { defaultSocketPath } from "../cli/socket/address.ts";
import { runConsole } from "../shell/console.ts";
import { SocketLink } from "../shell/socket-link.ts";
import { runText } from "../shell/stdio.ts";
import type { CtlOptions } from "./ctl-line.ts";

const SIGNAL_STATUS = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 };

/** Returns the exit status. */
export async function ctl({ socket = defaultSocketPath(), wantsJson, words }: CtlOptions): Promise<number> {
  const link = await SocketLink.open(socket, wantsJson);
  if (words.length > 0) return Number(!(await runText(link, words.join(" "))));
  // Ending through `exit` lets the shell restore the terminal.
  for (const [signal, status] of Object.entries(SIGNAL_STATUS)) process.on(signal, () => process.exit(status));
  return runConsole(link);
}
