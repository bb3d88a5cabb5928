import { expect, test } from "bun:test";
import { hex } from "../../support/frames.ts";
import { bytesOf, frame, icmp, NEAR_MAC, read, readOptions, twoLinks } from "../../support/packets.ts";

const ADVERTISING = "ip6 nd in prefix 2001:db8::/64\nip6 nd in no ra-suppress";
const solicitation = (from = "fe80::2") => frame(icmp({ from, to: "ff02::2", type: 133, ttl: 255 }));
const advertisements = ({ out }) =>
  out("in")
    .map(read)
    .filter(({ type }) => type === 134);

/** The types and groups in the version 2 reports that were sent. */
function records({ out }) {
  const reports = out("in")
    .map(read)
    .filter(({ to }) => to === "ff02::16");
  for (const report of reports)
    expect([report.ttl, report.payload.toString("hex", 0, 9)]).toEqual([1, "3a000502000001008f"]);
  const all = reports.flatMap(({ payload }) => payload.toString("hex", 16).match(/.{40}/g));
  return all.map((record) => `${record.slice(0, 2)} ${record.slice(-8)}`);
}

test("nothing is advertised until it is asked for", async () => {
  const router = await twoLinks("ip6 nd in prefix 2001:db8::/64");
  router.send("in", solicitation());
  expect(advertisements(await router.advanceSeconds(300))).toEqual([]);
});

test("an advertisement carries what was configured", async () => {
  const router = await twoLinks(`
    set interface mtu packet 1500 in
    ip6 nd in ra-interval 30 ra-lifetime 120 ra-other-config-flag
    ip6 nd in prefix 2001:db8::1/64 7200 3600
    ip6 nd in prefix 2001:db8:5::/48 infinite off-link no-autoconfig
    ip6 nd in prefix 2001:db8:6::/64 no-advertise
    ip6 nd in ra-rdnss 2001:db8::53 ra-dnssl Example.org ra-pref64 64:ff9b::/96
    ip6 nd in no ra-suppress`);
  const message = advertisements(await router.advanceSeconds(17)).at(-1);
  expect(message).toMatchObject({
    toMac: "33:33:00:00:00:01",
    from: "fe80::ff:fe00:1",
    to: "ff02::1",
    ttl: 255,
    data: 0x40400078,
  });
  const address = (text) => bytesOf(text).toString("hex");
  expect(readOptions(message.body.subarray(8))).toEqual([
    [1, "020000000001"],
    [5, "0000000005dc"],
    [3, `40c000001c2000000e1000000000${address("2001:db8::")}`],
    [3, `3000ffffffffffffffff00000000${address("2001:db8:5::")}`],
    [25, `00000000005a${address("2001:db8::53")}`],
    [31, "00000000005a076578616d706c65036f726700000000"],
    [38, "00600064ff9b0000000000000000"],
  ]);
});

test("the first advertisements are 16 seconds apart, and the rest 150 to 200", async () => {
  const router = await twoLinks(ADVERTISING);
  const counts = [];
  await router.advanceSeconds(0.1);
  for (const seconds of [15, 2, 16, 148, 52]) counts.push(advertisements(await router.advanceSeconds(seconds)).length);
  expect(counts).toEqual([0, 1, 1, 0, 1]);
});

test("many solicitations get one multicast answer, at least 3 seconds after the last", async () => {
  const router = await twoLinks(ADVERTISING);
  await router.advanceSeconds(0.1);
  expect(advertisements(router.send("in", solicitation(), solicitation("::"), solicitation()))).toEqual([]);
  expect(advertisements(await router.advanceSeconds(2.8))).toEqual([]);
  expect(advertisements(await router.advanceSeconds(0.8))).toHaveLength(1);
});

test("ra-send-unicast answers the asker at once", async () => {
  const router = await twoLinks(`${ADVERTISING} \nip6 nd in ra-send-unicast`);
  await router.advanceSeconds(0.1);
  expect(advertisements(router.send("in", solicitation()))).toMatchObject([{ to: "fe80::2", toMac: NEAR_MAC }]);
});

test("hosts are told when the advertisements end", async () => {
  const router = await twoLinks(ADVERTISING);
  await router.advanceSeconds(0.1);
  await router.cli("ip6 nd in ra-suppress");
  expect(advertisements(await router.advanceSeconds(300))).toMatchObject([{ data: 0x40000000 }]);
});

test.each([
  ["ra-interval 10 9", "cannot be 9 to 10 seconds apart"],
  ["ra-lifetime 100", "lifetime cannot be 100 seconds"],
  ["prefix 2001:db8::/64 10 20", "preferred lifetime is longer"],
  ["prefix fe80::/64", "not a global IPv6 prefix"],
  ["no prefix 2001:db8:9::/64", "in does not advertise 2001:db8:9::/64"],
  ["ra-pref64 64:ff9b::/80", "one of 96, 64, 56, 48, 40, 32"],
  ["", "missing an option"],
])("ip6 nd in %s is refused", async (options, message) => {
  expect(await (await twoLinks()).refusal(`ip6 nd in ${options}`)).toContain(message);
});

test("joining and leaving a group is reported twice", async () => {
  const router = await twoLinks();
  const joined = ["04 00000002", "04 00000016", "04 ff000001"];
  expect(records(await router.advanceSeconds(10))).toEqual([...joined, ...joined]);
  await router.cli("set interface ip address in 2001:db8::5/64\nset interface ip address in 2001:db8:2::5/64");
  await router.advanceSeconds(10);
  await router.cli("set interface ip address del in 2001:db8::5/64");
  expect(records(await router.advanceSeconds(10))).toEqual([]);
  await router.cli("set interface ip address del in 2001:db8:2::5/64");
  expect(records(await router.advanceSeconds(10))).toEqual(["03 ff000005", "03 ff000005"]);
});

test("a listener query is answered in its own version", async () => {
  const router = await twoLinks();
  const query = (group, tail) =>
    frame(
      icmp({
        from: "fe80::2",
        to: "ff02::1",
        type: 130,
        ttl: 1,
        body: Buffer.concat([hex("03e8 0000"), bytesOf(group), hex(tail)]),
      }),
    );
  await router.advanceSeconds(10);
  router.send("in", query("::", "027d 0000"));
  expect(records(await router.advanceSeconds(1.1))).toEqual(["02 00000002", "02 00000016", "02 ff000001"]);
  router.send("in", query("ff02::2", ""));
  const { out } = await router.advanceSeconds(1.1);
  expect(
    out("in")
      .map(read)
      .map(({ to, payload }) => [to, payload[8]]),
  ).toEqual([["ff02::2", 131]]);
});
