import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { Session } from "../../../lib/cli/session.ts";
import { countingBytes, hex, onesComplementSum, u16 } from "../../support/frames.ts";
import { ETHERNET, generated, generator, UDP } from "./support.ts";

test("headers and payload come out as written, with lengths and checksums filled in", async () => {
  const data = "IP4: 2.0.2 -> 02:00:00:00:00:01 UDP: 10.0.0.2 -> 16.0.0.1 UDP: 1234 -> 2345 incrementing 18";
  const [packet] = await generated(await generator(), `limit 1 data { ${data} }`);
  const headers =
    "020000000001 000200000002 0800  4500 002e 0000 0000 4011 60bd 0a000002 10000001  04d2 0929 001a 8f6b";
  expect(packet).toEqual(Buffer.concat([hex(headers), countingBytes(18)]));
});

test.each([
  [
    "every IPv4 field",
    "GRE: 1.1.1.1 -> 2.2.2.2 version 5 header-length 6 tos 0x2e length 99 ttl 9 checksum 13 " +
      "fragment id 7 offset 16 MF df",
    "562e 0063 0007 6002 092f 000d 01010101 02020202",
  ],
  [
    "every IPv6 field",
    "59: 2001:DB8::1 -> ::2 traffic-class 0xab flow-label 0xcdef1 length 5 hop-limit 3",
    "6abcdef1 0005 3b03 20010db8000000000000000000000001 00000000000000000000000000000002",
  ],
  [
    "two VLAN tags",
    "0x88b5: 1.2.3 -> 4.5.6 vlan 100 priority 5 cfi 1 vlan 7 hex 0xabcd",
    "000400050006 000100020003 8100 b064 8100 0007 88b5 abcd",
  ],
  [
    "TCP with flags and options",
    "TCP: 1.1.1.1 -> 2.2.2.2 checksum 0 TCP: 1 -> 2 seqnum 3 acknum 4 window 5 checksum 6 SYN ack " +
      "opt mss 1460 opt winscale 7",
    "4500 0030 0000 0000 4006 0000 01010101 02020202 0001 0002 00000003 00000004 7012 0005 0006 0000 020405b4 030307 00",
  ],
  [
    "an ICMP echo",
    "ICMP: 1.1.1.1 -> 2.2.2.2 checksum 0 ICMP echo_request hex 0x00010002",
    "4500 001c 0000 0000 4001 0000 01010101 02020202 0800 f7fc 00010002",
  ],
  [
    "ARP",
    "ARP: 1.2.3 -> ffff.ffff.ffff request: 1.2.3/10.0.0.1 -> 0.0.0/10.0.0.2",
    "ffffffffffff 000100020003 0806 0001 0800 0604 0001 000100020003 0a000001 000000000000 0a000002",
  ],
  ["hex alone", "hex 0x0102ff", "0102ff"],
])("%s", async (_, data, expected) => {
  expect(await generated(await generator(), `limit 1 data { ${data} }`)).toEqual([hex(expected)]);
});

test("signs need no spaces, and braces may span lines", async () => {
  const router = await generator();
  const spaced = await generated(
    router,
    `limit 3 data { ${ETHERNET} UDP: 1.0.0.1 - 1.0.0.9 -> 2.0.0.1 UDP: 1 - 2 -> 3 }`,
  );
  const tight = await generated(
    router,
    "\nlimit 3\ndata {\nIP4:1.2.3->4.5.6\nUDP: 1.0.0.1-1.0.0.9->2.0.0.1\nUDP:1-2->3\n}\n",
  );
  expect(tight).toEqual(spaced);
  expect(spaced).toHaveLength(3);
});

test("ranges count on their own, across frames and carries, and start over", async () => {
  const data = "IP6: 0.ffff.fffe - 1.0.1 -> 4.5.6 vlan 4094 - 4095 priority 1 - 7 UDP: ::ffff:ffff - 1:: -> ::1";
  const packets = await generated(await generator(), `limit 300 maxframe 7 data { ${data} }`);
  const fieldsOf = (packet) => [packet.readUIntBE(6, 6), packet.readUInt16BE(14), packet.readBigUInt64BE(34)];
  expect(packets.map(fieldsOf)).toEqual(
    Array.from({ length: 300 }, (_, i) => [
      0xffff_fffe + (i % 4),
      ((1 + (i % 7)) << 13) + 4094 + (i % 2),
      BigInt(0xffff_ffff + i),
    ]),
  );
});

test("a random range takes all its values and no others", async () => {
  const data = "UDP: 10.0.0.254 + 10.0.1.1 -> 0.0.0.0 + 255.255.255.255";
  const packets = await generated(await generator(), `limit 1000 size 20+23 data { ${data} }`);
  const valuesOf = (read) => [...new Set(packets.map(read))].sort((a, b) => a - b);
  expect(valuesOf((packet) => packet.readUInt16BE(14))).toEqual([254, 255, 256, 257]);
  expect(valuesOf((packet) => packet[16] >> 6)).toEqual([0, 1, 2, 3]);
  expect(valuesOf((packet) => packet.length)).toEqual([20, 21, 22, 23]);
});

test("a size cuts the payload or pads it with zeros, in buffers of any class", async () => {
  const router = await generator();
  const sized = (size) => generated(router, `limit 4 size ${size} data { hex 0x010203 }`);
  expect(await sized("2-4")).toEqual(["0102", "010203", "01020300", "0102"].map(hex));
  expect((await sized("8999 - 9000")).map(({ length }) => length)).toEqual([8999, 9000, 8999, 9000]);
  expect(router.buffersInUse()).toBe(0);
});

test("lengths and checksums are right whatever varies", async () => {
  const router = await generator();
  const range = (low, high) => fc.constantFrom(low, `${low} - ${high}`, `${low} + ${high}`);
  const streams = fc.record({
    isIp6: fc.boolean(),
    source4: range("10.0.255.250", "10.1.0.9"),
    source6: range("2001:db8::ffff:fffa", "2001:db9::"),
    ttl: range("1", "255"),
    port: range("65500", "65535"),
    protocol: fc.constantFrom("UDP", "TCP", "ICMP"),
    size: fc.constantFrom("80", "81", "60-133", "60+3000"),
  });
  await fc.assert(
    fc.property(streams, async ({ isIp6, source4, source6, ttl, port, protocol, size }) => {
      const isIcmp = protocol === "ICMP";
      const ip = isIp6
        ? `${isIcmp ? "ICMP6" : protocol}: ${source6} -> ::1 hop-limit ${ttl}`
        : `${protocol}: ${source4} -> 1.2.3.4 ttl ${ttl}`;
      const transport = isIcmp ? `ICMP echo_request code ${ttl}` : `${protocol}: ${port} -> 7`;
      const packets = await generated(router, `limit 40 size ${size} data { ${ip} ${transport} incrementing 99 }`);
      expect(packets).toHaveLength(40);
      for (const packet of packets) {
        const rest = packet.subarray(isIp6 ? 40 : 20);
        const addresses = isIp6 ? packet.subarray(8, 40) : packet.subarray(12, 20);
        const pseudoHeader = isIcmp && !isIp6 ? [] : [addresses, u16(packet[isIp6 ? 6 : 9]), u16(rest.length)];
        expect(onesComplementSum(Buffer.concat([...pseudoHeader, rest]))).toBe(0xffff);
        expect(packet.readUInt16BE(isIp6 ? 4 : 2)).toBe(isIp6 ? rest.length : packet.length);
        if (!isIp6) expect(onesComplementSum(packet.subarray(0, 20))).toBe(0xffff);
        if (protocol === "UDP") expect(rest.readUInt16BE(4)).toBe(rest.length);
      }
    }),
  );
});

test.each([
  [`data { ${ETHERNET} UDP: 10.0.0.300 -> 1.1.1.1 }`, "expected an IPv4 address, found `10.0.0.300"],
  [`data { ${ETHERNET} UDP: 1.0.0.9 - 1.0.0.1 -> 1.1.1.1 }`, "runs backwards"],
  [`data { ${ETHERNET} UDP: 1.0.0.9 -> 1.1.1.1 ttl 256 }`, "expected a number from 0 to 255, found `256"],
  [`data { ${ETHERNET} UDP: 1.0.0.9 -> 1.1.1.1 TCP: 1 -> 2 }`, "expected a field of the ip4 header"],
  ["data { hex 0x123 }", "pairs of hexadecimal digits"],
  ["data { }", "the data is empty"],
  [`size 41 data { ${UDP} }`, "size 41 is less than the headers' 42 bytes"],
  [`size 65600 data { ${UDP} }`, "the limit is 65535"],
  [`size 9-8 data { ${UDP} }`, "the smaller first"],
  ["limit 1", "no packet data given"],
])("%s is refused, and the earlier stream stays", async (words, message) => {
  const router = await generator();
  await generated(router, `limit 1 data { ${UDP} }`);
  const before = await router.cli("show packet-generator verbose");
  expect(await router.refusal(`packet-generator new { name s node out ${words} }`)).toContain(message);
  expect(await router.cli("show packet-generator verbose")).toBe(before);
});

test("any words in the data are either taken or refused in words", async () => {
  const router = await generator();
  const words = `${UDP} IP6: ::1 TCP: ICMP ARP: request: / - + vlan opt sack nvalues fragment id hex 0xff 99999 { }`;
  await fc.assert(
    fc.property(fc.integer({ min: 0, max: 12 }), fc.array(fc.constantFrom(...words.split(" "))), async (kept, more) => {
      const data = [...UDP.split(" ").slice(0, kept), ...more].join(" ");
      const { error = "" } = await router.attempt(
        `packet-generator new { name s limit 2 node out data { ${data} } }\npa en`,
      );
      expect(error).not.toContain("internal error");
    }),
    { numRuns: 500 },
  );
});

test("completion reaches into the data", async () => {
  const { router } = await generator();
  const offered = JSON.stringify(
    router.cli.complete(
      new Session({ write() {} }),
      `packet-generator new { data { ${ETHERNET} UDP: 1.1.1.1 -> 2.2.2.2 t`,
    ),
  );
  expect(offered).toContain('"ttl"');
  expect(offered).not.toContain("tx-interface");
});
