/** `vpp demo`: a small router on generator interfaces, and a look at what it does with their traffic. */
import setUp from "../../conf/demo.vpp" with { type: "text" };
import { Session } from "../cli/session.ts";
import { parseItems } from "../config/syntax.ts";
import type { Router } from "../runtime/router.ts";
import { fitTables } from "../shell/tables.ts";
import { Service } from "./service.ts";

/** The first half second lets the JIT compile the nodes, so that the second shows their true cost. */
const TRAFFIC = `
  trace add pg-input 1
  packet-generator enable flood
  wait 0.5
  packet-generator disable
  clear runtime
  clear interfaces
  packet-generator enable flood
  wait 0.5
  packet-generator disable`;

const TOUR = [
  ["One packet's way through the graph", "show trace"],
  ["The interfaces' counters", "show interface"],
  ["What each node costs, in nanoseconds per packet", "show runtime time"],
];

async function present(router: Router): Promise<void> {
  const { stdout } = process;
  const write = (text: string): void => void stdout.write(stdout.isTTY ? fitTables(text, stdout.columns) : text);
  const run = async (commands: string, session: Session): Promise<void> => {
    const failure = await router.cli.submit(session, commands);
    if (failure) throw failure;
  };
  write("Routing generated packets from pg0 to pg1 for half a second.\n");
  await run(setUp + TRAFFIC, new Session({ write() {} }));
  for (const [title, command] of TOUR) {
    write(`\n# ${title}: ${command}\n`);
    await run(command, new Session({ write }));
  }
}

/** Returns the exit status. */
export function demo(): Promise<number> {
  const service = new Service({ startup: parseItems("unix { interactive }", undefined) });
  return service.run(async () => {
    await present(service.router);
    if (!process.stdin.isTTY || !process.stdout.isTTY) return 0;
    process.stdout.write("\nTry `packet-generator enable' and then `top'. `quit' ends the demo.\n");
    return service.console();
  });
}
