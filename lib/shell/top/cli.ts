import { option } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { decimalNumber } from "../../cli/values.ts";
import type { Router } from "../../runtime/router.ts";
import { RateMeter } from "./rates.ts";
import { topLines } from "./screen.ts";

/** The first picture comes sooner than the others. */
const FIRST_SECONDS = 0.2;

export function topCommand(router: Router): Command {
  return command("top", {
    summary: "Watch threads, interfaces, nodes and drops. Without a terminal, print one reading.",
    isExtension: true,
    isTransient: true,
    args: { seconds: option("interval", decimalNumber(0.1, 60, "<seconds>"), "between readings; 1 by default") },
    async run({ seconds = 1 }, session) {
      const { signal, terminal } = session;
      const meter = new RateMeter(router);
      const isLive = session.screen !== undefined && terminal.draw !== undefined;
      await router.timers.sleep(isLive ? Math.min(seconds, FIRST_SECONDS) : seconds, signal);
      if (!isLive) return topLines(meter.read(), undefined).map(({ text }) => text);
      while (!signal.aborted) {
        await terminal.draw?.(topLines(meter.read(), session.screen));
        await router.timers.sleep(seconds, signal);
      }
      return undefined;
    },
  });
}
