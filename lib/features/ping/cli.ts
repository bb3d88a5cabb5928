import { flag, option, optional } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { decimalNumber, integer, ipAddress, MAX_U32 } from "../../cli/values.ts";
import { Fib } from "../../net/fib/fib.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { IpLinks } from "../../net/ip/links.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { decimal } from "../../text/format.ts";
import { formatAddress, isLinkLocal6, isMulticast } from "../../wire/address.ts";
import { MAX_BURST, type PingEvent, type Pinger } from "./pinger.ts";

export const DEFAULT_DATA_BYTES = 108;
export const MAX_INTERVAL_SECONDS = 3600;
const MAX_DATA_BYTES = 65507;

async function* report(events: AsyncIterable<PingEvent>, isVerbose: boolean): AsyncGenerator<string> {
  let [sent, received] = [0, 0];
  for await (const event of events) {
    if (event.kind === "failed") {
      yield `Failed: ${event.reason}`;
    } else if (event.kind === "sent") {
      sent++;
      if (isVerbose) yield `Source address: ${formatAddress(event.source)}`;
    } else {
      const { bytes, from, sequence, ttl, seconds } = event;
      received++;
      yield `${bytes} bytes from ${formatAddress(from)}: icmp_seq=${sequence} ttl=${ttl} time=${decimal(seconds * 1000, 4)} ms`;
    }
  }
  const loss = sent === 0 ? 0 : Math.max(0, Math.round((100 * (sent - received)) / sent));
  yield* ["", `Statistics: ${sent} sent, ${received} received, ${loss}% packet loss`];
}

export function pingCommand(router: Router, pinger: Pinger): Command {
  const [fib, links] = [router.get(Fib), router.get(IpLinks)];
  return command("ping", {
    summary: "Send ICMP echo requests, and show the replies.",
    isTransient: true,
    args: {
      plain: optional(ipAddress()),
      ip4: option("ipv4", ipAddress(4), "the address to ping"),
      ip6: option("ipv6", ipAddress(6), "the address to ping"),
      source: option("source", router.get(Interfaces).value, "the interface whose address and table are used"),
      size: option("size", integer(0, MAX_DATA_BYTES, "<bytes>"), "the data in each request"),
      interval: option(
        "interval",
        decimalNumber(0, MAX_INTERVAL_SECONDS, "<seconds>"),
        "the time between requests; 1 by default",
      ),
      repeat: option("repeat", integer(0, MAX_U32), "how many times; 5 by default"),
      id: option("table-id", fib.tableId(4, 6), "the routing table"),
      burst: option("burst", integer(1, MAX_BURST), "how many requests each time"),
      verbose: flag("verbose", "show each request's source address"),
    },
    run(
      { plain, ip4, ip6, source, size = DEFAULT_DATA_BYTES, interval = 1, repeat = 5, id, burst = 1, verbose },
      session,
    ) {
      const [target, extra] = [plain, ip4, ip6].filter((address) => address !== undefined);
      if (!target || extra) throw new UserError("give one address to ping", "for example `ping 192.0.2.1'");
      if (!source && target.family === 6 && (isLinkLocal6(target) || isMulticast(target))) {
        throw new UserError(`${formatAddress(target)} could be on any link`, "name one with `source <interface>'");
      }
      const table = id === undefined ? undefined : fib.table(target.family, id);
      const options = {
        target,
        source: source && links.of(source),
        table,
        dataBytes: size,
        repeat,
        burst,
        lastWaitSeconds: 0.5,
      };
      return report(pinger.ping({ ...options, intervalSeconds: interval }, session.signal), verbose);
    },
  });
}
