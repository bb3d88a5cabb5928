import { describe, expect, test } from "bun:test";
import { hex } from "../../support/frames.ts";
import { fragmentOf, frame, icmp, ip, twoLinks, udp } from "../../support/packets.ts";
import { ACK, conversation, FIN, FIREWALL, RST, SYN, tcp } from "./support.ts";

describe.each([
  [4, "", "trace add test-input 1000"],
  [4, "cpu { workers 2 }", "set interface handoff out workers 0"],
  [6, "", ""],
])("IPv%i %s %s", (family, startup, more) => {
  async function firewall(script = "") {
    const router = await twoLinks(`${FIREWALL}\n${more}\n${script}`, { startup });
    const { forth, back } = conversation(router, family);
    const connect = (rest) => [
      forth(tcp, { flags: SYN, ...rest }),
      back(tcp, { flags: SYN | ACK, ...rest }),
      forth(tcp, rest),
    ];
    return { router, forth, back, connect };
  }

  test("only replies come back, for as long as the session is not idle", async () => {
    const { router, forth, back } = await firewall("set acl-plugin session timeout udp idle 10");
    expect([back(udp), forth(udp), back(udp)]).toEqual([false, true, true]);
    expect([back(tcp), back(udp, { ports: [1000, 2001] })]).toEqual([false, false]);
    await router.advanceSeconds(9);
    expect(back(udp)).toBe(true);
    await router.advanceSeconds(9);
    expect(back(udp)).toBe(true);
    await router.advanceSeconds(11);
    expect(back(udp)).toBe(false);
    expect(await router.cli("show acl-plugin sessions")).toStartWith("Sessions total: add 1 - del 1 = 0\n");
  });

  test("TCP has the long timeout only from its handshake to its FIN or RST", async () => {
    const { router, forth, back, connect } = await firewall(`set acl-plugin session timeout tcp idle 50
      set acl-plugin session timeout tcp transient 5`);
    const [open, half, finished, reset] = [1, 2, 3, 4].map((port) => ({ ports: [port, 80] }));
    for (const each of [open, finished, reset]) expect(connect(each)).toEqual([true, true, true]);
    forth(tcp, { ...half, flags: SYN });
    back(tcp, { ...half, flags: SYN | ACK });
    forth(tcp, { ...finished, flags: FIN | ACK });
    back(tcp, { ...reset, flags: RST });
    await router.advanceSeconds(6);
    expect([open, half, finished, reset].map((each) => back(tcp, each))).toEqual([true, false, false, false]);
    await router.advanceSeconds(51);
    expect(back(tcp, open)).toBe(false);
  });

  test("the ports of a closed connection can be used again, but only from inside", async () => {
    const { router, forth, back, connect } = await firewall("set acl-plugin session timeout tcp transient 5");
    connect();
    forth(tcp, { flags: RST });
    expect(back(tcp, { flags: SYN })).toBe(false);
    connect();
    await router.advanceSeconds(10);
    expect(back(tcp)).toBe(true);
  });

  test("an echo request lets in its replies, and no other ICMP", async () => {
    const { forth, back } = await firewall();
    const [request, reply] = family === 4 ? [8, 0] : [128, 129];
    const message = (type, id) => ({ type, body: hex(`${id}0001`) });
    forth(icmp, message(request, "0007"));
    forth(icmp, message(reply, "0009"));
    expect(back(icmp, message(reply, "0007"))).toBe(true);
    const others = [message(reply, "0008"), message(request, "0007"), message(request, "0009"), message(3, "0007")];
    expect(others.map((each) => back(icmp, each))).toEqual([false, false, false, false]);
  });

  test("a protocol without ports has one session for two hosts, and a reply may come in fragments", async () => {
    const { forth, back } = await firewall();
    const gre = { protocol: 47, payload: Buffer.alloc(8) };
    expect([back(ip, gre), forth(ip, gre), back(ip, gre)]).toEqual([false, true, true]);
    forth(udp);
    const piece = (start) => (rest) => fragmentOf(udp({ ...rest, size: 64 }), start, start + 40);
    expect([back(piece(0)), back(piece(40))]).toEqual([true, true]);
  });

  test("a full table is counted, and the flows that it has go on", async () => {
    const { router, forth, back } = await firewall("set acl-plugin session table max-entries 2");
    expect([1, 2, 3].map((port) => forth(udp, { ports: [port, 9] }))).toEqual([true, true, false]);
    expect([1, 2, 3].map((port) => back(udp, { ports: [port, 9] }))).toEqual([true, true, false]);
    expect(await router.cli("show errors")).toMatch(/ 1 .*too many sessions to add new/);
    await router.cli("clear acl-plugin sessions");
    expect([back(udp, { ports: [1, 9] }), forth(udp, { ports: [3, 9] })]).toEqual([false, true]);
  });

  const any = family === 4 ? "0.0.0.0/0" : "::/0";
  const replace = (words) => `set acl-plugin acl index 0 ${words} src ${any}`;

  test("without reclassification a session outlives the rule that opened it", async () => {
    const { router, forth, back } = await firewall();
    forth(udp);
    await router.cli(replace("deny"));
    expect([forth(udp), back(udp), forth(udp, { ports: [5, 5] })]).toEqual([true, true, false]);
    await router.cli("set acl-plugin reclassify-sessions 1");
    expect([forth(udp), back(udp)]).toEqual([false, false]);
  });

  test.each([
    [replace("permit+reflect"), true, true],
    [replace("permit"), true, false],
    [replace("deny"), false, false],
    ["set acl-plugin interface in input acl 1\nset acl-plugin interface in input acl 0 del", false, false],
  ])("after `%s' only a packet in the opening direction has its session judged again", async (change, ...expected) => {
    const { router, forth, back, connect } = await firewall("set acl-plugin reclassify-sessions 1");
    connect();
    await router.cli(change);
    expect([back(tcp), forth(tcp), back(tcp)]).toEqual([true, ...expected]);
    expect(await router.cli("show acl-plugin sessions")).toMatch(/sw_if_index 1: .*epoch chg: 1\n/);
  });

  test("a change in the other direction judges nothing, and a session that is kept stays established", async () => {
    const { router, forth, back, connect } = await firewall("set acl-plugin reclassify-sessions 1");
    connect();
    await router.cli("set acl-plugin acl index 1 deny");
    expect([forth(tcp), back(tcp)]).toEqual([true, true]);
    expect(await router.cli("show acl-plugin sessions")).toMatch(/sw_if_index 1: .*epoch chg: 0\n/);
    await router.cli(replace("permit+reflect"));
    forth(tcp);
    await router.advanceSeconds(130);
    expect(back(tcp)).toBe(true);
  });
});

test("a session that a packet opens counts for the next packet of the same frame", async () => {
  const router = await twoLinks(`set acl-plugin acl permit+reflect proto 6 tcpflags 2 mask 18
    set acl-plugin interface in input acl 0`);
  const frames = [ACK, SYN, SYN, ACK].map((flags) => frame(tcp({ from: "10.0.0.2", to: "10.1.0.2", flags })));
  const { out, events } = router.send("in", ...frames);
  expect([out("out").length, events["acl-plugin-in-ip4-fa: new sessions added"]]).toEqual([3, 1]);
});

test("sessions that output opens are listed, and go with their interface's last ACL", async () => {
  const router = await twoLinks(`set acl-plugin acl permit+reflect\nset acl-plugin acl deny
    set acl-plugin interface out output acl 0\nset acl-plugin interface out input acl 1`);
  const { forth, back } = conversation(router, 4);
  expect([forth(tcp, { flags: SYN }), back(tcp)]).toEqual([true, true]);
  expect(await router.cli("show acl-plugin sessions verbose")).toEndWith(
    "  sw_if_index 2 output proto 6 10.0.0.2 port 1000 -> 10.1.0.2 port 2000 tcp flags 02/10 ends in 120s\n",
  );
  await router.cli(`set acl-plugin interface out output acl 0 del\nset acl-plugin interface out input acl 1 del
    set acl-plugin interface out input acl 1`);
  expect(back(tcp)).toBe(false);
});
