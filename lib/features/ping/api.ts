import type { Caller } from "../../api/api.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { DEFAULT_DATA_BYTES, MAX_INTERVAL_SECONDS } from "./cli.ts";
import { pingMessages } from "./messages.ts";
import type { PingEvent, Pinger } from "./pinger.ts";

async function report(events: AsyncIterable<PingEvent>, caller: Caller<typeof pingMessages>): Promise<void> {
  const counts = { sent: 0, reply: 0, failed: 0 };
  for await (const { kind } of events) counts[kind]++;
  caller.emit("ping_finished_event", { request_count: counts.sent, reply_count: counts.reply });
}

export function servePingMessages(router: Router, pinger: Pinger): void {
  router.api.serve(pingMessages, {
    want_ping_finished_events({ address: target, repeat, interval: intervalSeconds }, caller) {
      if (!(intervalSeconds >= 0 && intervalSeconds <= MAX_INTERVAL_SECONDS)) {
        throw new UserError(`the interval must be from 0 to ${MAX_INTERVAL_SECONDS} seconds`);
      }
      pinger.requireRoom();
      const options = {
        target,
        repeat,
        intervalSeconds,
        dataBytes: DEFAULT_DATA_BYTES,
        burst: 1,
        lastWaitSeconds: 0.2,
      };
      report(pinger.ping(options, caller.signal), caller).catch((error) => router.reportFault(error));
    },
  });
}
