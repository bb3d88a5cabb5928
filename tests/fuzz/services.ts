/** The targets that play a server which the router has asked something, and answer nearly right. */
import { expect } from "bun:test";
import * as dns from "dns-packet";
import { datagram, FIRST, queryFor, record, resolver, soa } from "../features/dns/support.ts";
import { hex, onesComplementSum, ROUTER_MAC, u16, u32 } from "../support/frames.ts";
import { BROADCAST, bytesOf, frame, ip } from "../support/packets.ts";
import { testRouter } from "../support/router.ts";
import { expectBuffersBack, sendChecked } from "./network.ts";

const TCP = 6;
const udpFrame = (from, to, ports, data, mac) => frame(Buffer.from(datagram(from, to, ports, data)), { to: mac });
const someAddress = (dice, usual) =>
  bytesOf(dice.mostly(usual, ["0.0.0.0", "255.255.255.255", "224.0.0.1", "10.1.0.1", "127.0.0.1", "10.0.0.0"]));

function dhcpReply(dice, request) {
  const isDiscover = request.includes(hex("350101"), 282);
  const seconds = () => u32(dice.mostly(100, [0, 1, 50, 0xffffffff]));
  const options = [
    [53, Buffer.of(dice.mostly(isDiscover ? 2 : 5, [2, 5, 6, 9]))],
    [1, someAddress(dice, "255.255.255.0")],
    ...[3, 6, 54].map((code) => [code, someAddress(dice, "10.0.0.1")]),
    ...[51, 58, 59].map((code) => [code, seconds()]),
    [dice.pick([0, 12, 52, 121, 3, 51]), dice.bytes(dice.below(10))],
  ].flatMap(([code, value]) => (dice.oneIn(10) ? [] : [Buffer.of(code, value.length), value]));
  const fixed = [
    hex("02010600"),
    request.subarray(46, 50),
    Buffer.alloc(8),
    someAddress(dice, "10.0.0.50"),
    Buffer.alloc(8),
    hex(ROUTER_MAC),
  ];
  const tail = Buffer.concat([hex("63825363"), ...options, hex("ff")]);
  const data = Buffer.concat([Buffer.concat(fixed, 236), dice.oneIn(3) ? dice.damage(tail) : tail]);
  return udpFrame("10.0.0.1", "255.255.255.255", [67, 68], dice.oneIn(8) ? dice.damage(data) : data, BROADCAST);
}

export async function fuzzDhcp(dice) {
  const router = await testRouter(`create test-interface wan mac ${ROUTER_MAC}
    set interface state wan up
    loop create
    set interface ip address loop0 10.1.0.1/24
    nat64 add interface address wan
    set dhcp client intfc wan`);
  let answered = 0;
  for (let count = 0, sent = []; count < 300; count++) {
    const request = sent.findLast(({ bytes }) => bytes.length > 282 && bytes.readUInt16BE(36) === 67);
    answered += Number(request !== undefined);
    ({ sent } = request
      ? sendChecked(router, "wan", [dhcpReply(dice, request.bytes)])
      : await router.advanceSeconds(dice.pick([1, 10, 60])));
    if (dice.oneIn(30))
      await router.cli("show dhcp client verbose\nset dhcp client del intfc wan\nset dhcp client intfc wan");
  }
  expect(answered).toBeGreaterThan(0);
  await expectBuffersBack(router);
}

const NAMES = [
  "a.test",
  "b.test",
  "c.test",
  "ipv4only.arpa",
  ".",
  `${"x".repeat(63)}.test`,
  `${"7.0.2.0.0.0.0.c."}${"0.".repeat(16)}b.9.f.f.4.6.0.0.ip6.arpa`,
];

function dnsAnswer(dice, { id, questions }) {
  const anyRecord = () => {
    const [type, data] = dice.pick([
      ["A", "192.0.2.7"],
      ["AAAA", "2001:db8:ff::7"],
      ["AAAA", "::ffff:1.2.3.4"],
      ["CNAME", dice.pick(NAMES)],
      ["DNAME", "test"],
      ["PTR", "a.test"],
      ["TXT", "x".repeat(250)],
    ]);
    return record(dice.mostly(questions[0].name, NAMES), type, data, dice.pick([0, 1, 300, 0xffffffff]));
  };
  const answers = Array.from({ length: dice.mostly(dice.below(3), [12]) }, anyRecord);
  const flags = dice.mostly(0, [2, 3, 5, dns.TRUNCATED_RESPONSE]);
  return dns.encode({ type: "response", id, flags, questions, answers, authorities: dice.oneIn(2) ? [soa(9, 9)] : [] });
}

/** The server's side of a connection that a truncated answer has led to. */
function tcpAnswer(dice, segment, answer) {
  const [isSyn, query] = [segment[13] === 2, segment.subarray((segment[12] >> 4) * 4)];
  const message = query.length > 2 ? answer(query.subarray(2)) : undefined;
  const data = message ? Buffer.concat([u16(dice.mostly(message.length, [0, 1, 0xffff])), message]) : Buffer.alloc(0);
  const numbers = [
    dice.mostly(segment.readUInt32BE(8), [0, 7]),
    segment.readUInt32BE(4) + query.length + Number(isSyn),
  ];
  const flags = dice.mostly(isSyn ? 0x12 : 0x18, [0x11, 0x14, 0x02, 0xff]);
  const payload = Buffer.concat([
    u16(53),
    segment.subarray(0, 2),
    ...numbers.map(u32),
    Buffer.of(0x50, flags),
    hex("ffff 0000 0000"),
    data,
  ]);
  const pseudoHeader = [bytesOf(FIRST), bytesOf("10.1.0.1"), u16(TCP), u16(payload.length)];
  payload.writeUInt16BE(onesComplementSum(Buffer.concat([...pseudoHeader, payload])) ^ 0xffff, 16);
  return ip({ from: FIRST, to: "10.1.0.1", protocol: TCP, payload });
}

export async function fuzzDns(dice) {
  const router = await resolver(() => undefined);
  const mayDamage = (data) => (dice.oneIn(3) ? dice.damage(data) : data);
  let answered = 0;
  for (let count = 0, sent = []; count < 400; count++) {
    const asked = sent.findLast(({ bytes }) => bytes[14] === 0x45 && bytes.readUInt16BE(36) === 53)?.bytes;
    if (asked) {
      const answer = (query) => mayDamage(dnsAnswer(dice, dns.decode(query)));
      const packet =
        asked[23] === TCP
          ? tcpAnswer(dice, asked.subarray(34), answer)
          : datagram(FIRST, "10.1.0.1", [53, asked.readUInt16BE(34)], answer(asked.subarray(42)));
      ({ sent } = sendChecked(router, "out", [frame(Buffer.from(packet), { to: "02:00:00:00:01:01" })]));
      answered++;
    } else {
      const options = {
        flags: dice.mostly(0, [dns.CHECKING_DISABLED]),
        edns: dice.oneIn(2) && { flags: dice.pick([0, dns.DNSSEC_OK]) },
      };
      const query = mayDamage(
        queryFor(dice.pick(NAMES), dice.pick(["AAAA", "AAAA", "A", "PTR", "TXT", "ANY"]), options),
      );
      ({ sent } = sendChecked(router, "in", [udpFrame("2001:db8::2", "2001:db8::1", [4000, 53], query, ROUTER_MAC)]));
    }
    sent = [...sent, ...(await router.advanceSeconds(dice.mostly(0, [1, 400]))).sent];
  }
  expect(answered).toBeGreaterThan(0);
  await router.cli("show dns cache verbose");
  await expectBuffersBack(router);
}
