import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { FAR_MAC, frame, HOSTS, twoLinks, udp, withHeaderChecksum } from "../../support/packets.ts";

const TAGGED = `
  create sub-interfaces out 5
  create sub-interfaces out 6 dot1ad 6 inner-dot1q 7 exact-match
  set interface state out.5 up
  set interface state out.6 up
  set interface ip address out.5 10.5.0.1/24
  set interface ip address out.6 10.6.0.1/24
  set ip neighbor out.5 10.5.0.2 ${FAR_MAC} static
  set ip neighbor out.6 10.6.0.2 ${FAR_MAC} static
  create sub-interfaces in 1-2
  create sub-interfaces in 4
  create sub-interfaces out 7
  set interface state in.4 up
  set interface state out.7 up
  set interface l2 xconnect out.7 in.4
  set interface l2 xconnect in.4 out.7
  set interface state in.1 up
  set interface ip address in.1 10.9.0.1/24
  set interface mtu packet 1280 out
  ip route add 192.0.2.128/26 via 10.5.0.2
  ip route add 192.0.2.192/26 via 10.6.0.2 via 10.5.0.2 via 10.1.0.2
  ip route add 2001:db8:ff::80/122 via 10.5.0.2 out.5
  ip route add 2001:db8:ff::c0/122 via 10.6.0.2 out.6 via 10.5.0.2 out.5`;

const edge = fc.constantFrom(0, 1, 2, 0x20, 0x45, 0x46, 127, 128, 223, 224, 0xfe, 0xff);
const packet = fc
  .record({
    family: fc.constantFrom(4, 6),
    host: fc.nat(255),
    id: fc.nat(0xffff),
    ports: fc.tuple(fc.nat(0xffff), fc.nat(0xffff)),
    size: fc.constantFrom(0, 18, 1232, 1233, 1252, 1253),
    changes: fc.array(fc.tuple(fc.nat(53), fc.oneof(edge, fc.nat(255))), { maxLength: 2 }),
    vlan: fc.constantFrom(0, 0, 0, 0, 1, 1, 2, 3, 4),
    padding: fc.constantFrom(0, 0, 6),
    keepsChecksum: fc.boolean(),
    cut: fc.oneof({ weight: 5, arbitrary: fc.constant(undefined) }, fc.integer({ min: 1, max: 60 })),
  })
  .map(({ family, host, changes, keepsChecksum, cut, vlan, padding, ...rest }) => {
    const to = family === 4 ? `192.0.2.${host}` : `2001:db8:ff::${host.toString(16)}`;
    const bytes = frame(udp({ from: HOSTS[family].near, to, ...rest }));
    for (const [at, value] of changes) if (at < bytes.length) bytes[at] = value;
    if (family === 4 && keepsChecksum) withHeaderChecksum(bytes.subarray(14));
    const tag = vlan ? Buffer.of(0x81, 0, 0, vlan) : Buffer.alloc(0);
    return Buffer.concat([bytes.subarray(0, 12), tag, bytes.subarray(12), Buffer.alloc(padding)]).subarray(0, cut);
  });

/** ICMP errors are rate-limited and numbered, so only their counters are compared. */
function resultOf({ out, drops }) {
  const sent = out("out").map((bytes) => bytes.toString("hex"));
  return { sent: sent.sort(), drops };
}

test("the kernels treat every packet as the full rules do, which a trace brings into play", async () => {
  const router = await twoLinks(TAGGED);
  let forwarded = 0;
  const property = fc.asyncProperty(fc.array(packet, { minLength: 1, maxLength: 40, size: "max" }), async (packets) => {
    await router.cli("clear trace");
    await router.advanceSeconds(2);
    const plain = resultOf(router.send("in", ...packets));
    await router.cli("trace add test-input 100");
    await router.advanceSeconds(2);
    expect(resultOf(router.send("in", ...packets))).toEqual(plain);
    forwarded += plain.sent.length;
  });
  await fc.assert(property, { numRuns: 200 });
  expect(forwarded).toBeGreaterThan(700);
  expect(await router.cli("show trace")).toContain("ethernet-input");
});

test("a sub-interface and its parent both count what it sends, in a whole frame and in a mixed one", async () => {
  const router = await twoLinks(TAGGED);
  const to = (host) => frame(udp({ from: HOSTS[4].near, to: `192.0.2.${host}` }));
  await router.cli("clear interfaces");
  router.send("in", to(130), to(131));
  router.send("in", to(130), to(7));
  expect(await router.cli("show interface out.5")).toMatch(/tx packets +3\n +tx bytes +162\n/);
  expect(await router.cli("show interface out")).toMatch(/tx packets +4\n +tx bytes +212\n/);
});
