import { startRouter } from "../support/binary.ts";
import { bestRound, forwarding, ROUTED, residentMiB, timed, udpStream } from "./measure.ts";

const GATEWAY = `${ROUTED}
  ip route add 16.0.0.0/8 via 198.51.100.2 pg1
  set interface nat64 in pg0 out pg1
  nat64 add pool address 203.0.113.1 - 203.0.113.16`;

/** The worst case for memory: each session has a binding and a host of its own. */
const MILLION_HOSTS = "2001:db8:7::1 - 2001:db8:7::f:4240 -> 64:ff9b::1000:1";

/** The stream comes in on the outside, and 10,000 remote ports each open a session to one static binding. */
const INBOUND = `${ROUTED}
  set interface nat64 in pg1 out pg0
  nat64 add static bib 2001:db8:1::2 2345 203.0.113.1 2345 udp`;

export const cases = {
  nat64: forwarding(`${GATEWAY}\n${udpStream("2001:db8::2 -> 64:ff9b::1000:1", { ports: "1024 - 11023 -> 2345" })}`),
  "nat64-inbound": forwarding(`${INBOUND}\n${udpStream("10.0.0.2 -> 203.0.113.1", { ports: "1024 - 11023 -> 2345" })}`),
  "nat64-1m": async () => {
    const router = await startRouter(
      `${GATEWAY}\n${udpStream(MILLION_HOSTS)}\npacket-generator configure load limit 1000000`,
    );
    const before = residentMiB(router);
    const seconds = await timed(async () => {
      await router.cli("packet-generator enable");
      while (/ Yes /.test(await router.cli("show packet-generator"))) await Bun.sleep(50);
    });
    const { sessions } = JSON.parse(
      await router.cli("show nat64 summary | json\npacket-generator configure load limit 0"),
    );
    const opened = `${sessions.used} sessions opened in ${seconds.toFixed(2)} s, from ${before} to ${residentMiB(router)} MiB`;
    const { nanoseconds, graph } = await bestRound(router);
    return `${(1000 / nanoseconds).toFixed(1)} Mpps, graph ${graph.toFixed(1)} ns a packet; ${opened}`;
  },
};
