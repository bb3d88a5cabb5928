import { optional } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { decimalNumber } from "../../cli/values.ts";
import type { Router } from "../router.ts";

const DAY_SECONDS = 86400;

export function clockCommands({ clock, graph, timers }: Router): Command[] {
  return [
    command("wait", {
      summary: "Pause this session, by default for a second.",
      isTransient: true,
      args: { seconds: optional(decimalNumber(0, DAY_SECONDS, "<seconds>")) },
      run: ({ seconds = 1 }, session) => timers.sleep(seconds, session.signal),
    }),
    command("set clock adjust", {
      summary: "Move the router's clock forward, so that timeouts pass without waiting. The date stays.",
      isTransient: true,
      args: { seconds: decimalNumber(0, 365 * DAY_SECONDS, "<seconds>") },
      async run({ seconds }) {
        clock.advance(seconds);
        // The processes that were woken run first, and then the threads look at their own timers.
        await new Promise(setImmediate);
        graph.reconfigure(() => {});
        graph.settle();
      },
    }),
  ];
}
