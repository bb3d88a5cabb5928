import { startRouter } from "../support/binary.ts";
import { forwarding, ROUTED, residentMiB, timed, udpStream } from "./measure.ts";

const MILLION_ROUTES = "ip route add count 1000000 16.0.0.0/24 via 198.51.100.2 pg1";
const FLOWS = { ports: "1024 + 65535 -> 2345" };
const eightPaths = (start) => Array.from({ length: 8 }, (_, i) => `via ${start}${i + 2} pg1`).join(" ");
const routed = (...lines) => forwarding([ROUTED, ...lines].join("\n"));

/** Prefixes of many lengths, nested in one another and spread over 8 next hops. */
const MIXED_ROUTES = [
  [12, 16],
  [16, 128],
  [19, 1500],
  [22, 10000],
  [24, 30000],
  [28, 100000],
].map(([length, count], i) => `ip route add count ${count} 16.0.0.0/${length} via 198.51.100.${i + 2}`);

export const cases = {
  start: async () => {
    const runs = [];
    while (runs.length < 5) {
      const routers = [];
      runs.push([await timed(async () => routers.push(await startRouter("show version"))), residentMiB(routers[0])]);
    }
    const [seconds, mib] = runs.sort((a, b) => a[0] - b[0])[0];
    return `first command answered after ${seconds.toFixed(3)} s, in ${mib} MiB`;
  },
  "load-1m": async () => {
    const router = await startRouter(ROUTED);
    return `a million routes in ${(await timed(() => router.cli(MILLION_ROUTES))).toFixed(2)} s, in ${residentMiB(router)} MiB`;
  },
  ip4: routed("ip route add 16.0.0.0/8 via 198.51.100.2 pg1", udpStream("10.0.0.2 -> 16.0.0.1 - 16.0.0.254")),
  "ip4-1500": routed("ip route add 16.0.0.0/8 via 198.51.100.2", udpStream("10.0.0.2 -> 16.0.0.1", { size: 1514 })),
  "ip4-small-frames": routed(
    "ip route add 16.0.0.0/8 via 198.51.100.2",
    udpStream("10.0.0.2 -> 16.0.0.1", { options: "maxframe 8" }),
  ),
  "ip4-multipath": routed(
    `ip route add 16.0.0.0/8 ${eightPaths("198.51.100.")}`,
    udpStream("10.0.0.2 -> 16.0.0.1", FLOWS),
  ),
  "ip4-mixed": routed(...MIXED_ROUTES, udpStream("10.0.0.2 -> 16.0.0.0 + 16.255.255.255")),
  "ip4-1m": routed(MILLION_ROUTES, udpStream("10.0.0.2 -> 16.0.0.0 + 31.66.63.255")),
  ip6: routed(
    "ip route add 2001:db8:100::/48 via 2001:db8:1::2 pg1",
    udpStream("2001:db8::2 -> 2001:db8:100::1", FLOWS),
  ),
  "ip6-multipath": routed(
    `ip route add 2001:db8:100::/48 ${eightPaths("2001:db8:1::")}`,
    udpStream("2001:db8::2 -> 2001:db8:100::1", FLOWS),
  ),
};
