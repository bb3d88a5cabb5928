import { expect, test } from "bun:test";
import { datagram, network } from "./capture/support.ts";

const MORE = `
  create sub-interfaces in 7
  set interface state in.7 up
  set interface ip address in.7 2001:db8:7::1/64
  create test-interface tun0 tun
  set interface state tun0 up
  set interface ip address tun0 2001:db8:9::1/64
  ip route add 10.0.3.0/24 via 192.0.2.3 out
  ip route add 10.0.4.0/24 via null-send-prohibit
  create test-interface shut`;

const CASES = [
  ["in 10.0.0.1 10.0.1.1", "verdict: forwarded out of out to next hop 192.0.2.2 (02:00:00:00:01:02)"],
  ["in 10.0.0.1 192.0.2.2 tcp 22", "verdict: forwarded out of out to next hop 192.0.2.2 (02:00:00:00:01:02)"],
  ["in.7 2001:db8:7::2 2001:db8:9::5 tcp", "verdict: forwarded out of tun0 to next hop 2001:db8:9::5"],
  ["in 10.0.0.1 10.0.2.1", "verdict: dropped by ip4-lookup: ip4 destination lookup miss"],
  ["in 10.0.0.1 10.0.3.1", "verdict: dropped: next hop 192.0.2.3 on out is not resolved, and would be asked for"],
  [
    "tun0 2001:db8:9::5 2001:db8:7::9",
    "verdict: dropped: next hop 2001:db8:7::9 on in.7 is not resolved, and would be asked for",
  ],
  ["in 10.0.0.1 10.0.0.254 icmp", "verdict: answered out of in to next hop 10.0.0.1 (02:00:00:00:00:02)"],
  [
    "in 10.0.0.1 10.0.0.254 udp 53",
    "verdict: dropped by ip4-receive: no listener for udp port\n" +
      "error message: answered out of in to next hop 10.0.0.1 (02:00:00:00:00:02)",
  ],
  ["shut 10.0.0.1 10.0.1.1", "verdict: dropped by ethernet-input: interface is down"],
];

test.each(CASES)("trace path %s", async (words, verdict) => {
  const router = await network(MORE);
  expect(await router.cli(`trace path ${words}`)).toEndWith(`\n${verdict}\n`);
});

test("it prints a line for each node, across a handoff too", async () => {
  const router = await network("set interface handoff in workers 1", { startup: "cpu { workers 2 }" });
  const lines = (await router.cli("trace path in 10.0.0.1 10.0.1.1")).split("\n");
  expect(lines.map((line) => line.split(" ")[0]).join(" ")).toBe(
    "worker-handoff handoff-input ethernet-input ip4-input ip4-lookup ip4-rewrite out-output out-tx verdict: ",
  );
  expect(lines[3]).toMatch(/^ip4-input +UDP: 10.0.0.1 -> 10.0.1.1$/);
});

test("nothing is sent, counted, traced, captured or learned, and a real packet still gets its ARP request", async () => {
  const router = await network(`${MORE}\ntrace add test-input 5\npcap trace rx tx drop`);
  const shown = ["interface", "errors", "trace", "ip neighbors", "ip fib", "adj", "buffers", "node ip4-lookup"];
  const state = () => router.cli([...shown.map((words) => `show ${words}`), "pcap trace status"].join("\n"));
  const before = await state();
  for (const [words] of CASES) await router.cli(`trace path ${words}`);
  expect(router.outcome()).toMatchObject({ sent: [], drops: {}, events: {} });
  expect(await state()).toBe(before);
  expect(router.send("in", datagram(1, 0x301)).out("out")).toHaveLength(1);
  await router.cli("pcap trace off discard");
});

test("addresses of two families, and local0, are refused", async () => {
  const router = await network();
  expect(await router.refusal("trace path in 10.0.0.1 ::1")).toContain("different families");
  expect(await router.refusal("trace path local0 10.0.0.1 10.0.0.2")).toContain("receives no packets");
});
