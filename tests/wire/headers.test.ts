import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { parseAddress } from "../../lib/wire/address.ts";
import * as arp from "../../lib/wire/arp.ts";
import { viewOf } from "../../lib/wire/bytes.ts";
import { describeEthernet } from "../../lib/wire/describe.ts";
import { findUpperLayer, UpperLayer } from "../../lib/wire/ip.ts";
import * as nd from "../../lib/wire/neighbor-discovery.ts";
import { ethernetHeader, hex, onesComplementSum, transportFrame, u16 } from "../support/frames.ts";

const [UDP, FRAGMENT] = [17, 44];
const extension = fc.record({ protocol: fc.constantFrom(0, 43, FRAGMENT, 60), units: fc.nat(2), offset: fc.nat(1) });

function ip6With(extensions) {
  const next = [...extensions.map(({ protocol }) => protocol), UDP];
  const headers = extensions.map(({ protocol, units, offset }, i) => {
    const header = Buffer.alloc(protocol === FRAGMENT ? 8 : 8 + 8 * units);
    header.set([next[i + 1], units, 0, offset << 3]);
    return header;
  });
  return Buffer.concat([hex("60000000 0000"), Buffer.of(next[0]), Buffer.alloc(33), ...headers]);
}

test("the upper layer is found behind any extension headers, unless they are cut short or of a later fragment", () => {
  fc.assert(
    fc.property(fc.array(extension, { maxLength: 5 }), fc.nat(1), fc.nat(60), (extensions, isCut, missing) => {
      const whole = ip6With(extensions);
      const packet = whole.subarray(0, Math.max(0, whole.length - isCut * missing));
      const fragments = extensions.filter(({ protocol }) => protocol === FRAGMENT);
      const upper = new UpperLayer();
      const isFound = findUpperLayer(viewOf(packet), 0, packet.length, upper);
      expect(isFound).toBe(packet.length === whole.length && fragments.every(({ offset }) => offset === 0));
      if (isFound)
        expect({ ...upper }).toEqual({ protocol: UDP, start: whole.length, isFragment: fragments.length > 0 });
    }),
    { numRuns: 500 },
  );
});

test("a trace can describe any damaged frame", () => {
  const frame = fc.oneof(
    fc.record({ family: fc.constantFrom(4, 6), isTcp: fc.boolean() }).map((options) => transportFrame(options).bytes),
    fc.constant(Buffer.concat([ethernetHeader({ type: 0x0806 }), hex("0001 0800 0604 0001"), Buffer.alloc(20)])),
  );
  const damage = fc.array(
    fc.tuple(fc.integer({ min: 12, max: 60 }), fc.constantFrom(0, 1, 6, 44, 58, 0x4f, 0x81, 255)),
  );
  fc.assert(
    fc.property(frame, damage, fc.nat(80), (original, damage, length) => {
      const bytes = Uint8Array.from(original.subarray(0, length));
      for (const [at, value] of damage) bytes[at] = value;
      expect(describeEthernet(bytes).join("\n")).toMatch(/^(?!.*(undefined|NaN)).+$/s);
    }),
    { numRuns: 2000 },
  );
});

test("a trace shows the headers in VPP's words", () => {
  expect(describeEthernet(transportFrame({ isTcp: false, tags: [[0x8100, 5]] }).bytes)).toEqual([
    "IP4: 02:00:00:00:00:02 -> 02:00:00:00:00:01 802.1q vlan 5",
    "UDP: 10.0.0.1 -> 10.0.0.2",
    "  tos 0x00, ttl 64, length 28, checksum 0x26c8 dscp CS0 ecn NON_ECN",
    "  fragment id 0x0007, flags DONT_FRAGMENT",
    "UDP: 1000 -> 2000",
    "  length 8, checksum 0xe023",
  ]);
});

test("ARP has the layout of RFC 826", () => {
  const [sender, target] = ["10.0.0.1", "10.0.0.2"].map(parseAddress);
  const message = { opcode: arp.REPLY, senderMac: 0x02_0000_0000_01, sender, targetMac: 0x02_0000_0000_02, target };
  const bytes = hex("0001 0800 06 04 0002 020000000001 0a000001 020000000002 0a000002");
  expect(Buffer.from(arp.build(message))).toEqual(bytes);
  expect(arp.parse(viewOf(bytes), 0)).toEqual(message);
});

test("a neighbour solicitation has a good checksum, and is malformed when cut within its target or option", () => {
  const [source, target] = ["fe80::1", "2001:db8::12:3456"].map(parseAddress);
  const message = { type: 135, flags: 0, target, mac: 0x02_0000_0000_01 };
  const packet = nd.build(source, nd.solicitedNodeGroup(target), message);
  const parseUpTo = (end) => nd.parse(viewOf(packet.subarray(0, end)), 40, end);
  expect(packet.subarray(24, 40).toHex()).toBe("ff0200000000000000000001ff123456");
  expect(onesComplementSum(Buffer.concat([u16(58), u16(32), packet.subarray(8)]))).toBe(0xffff);
  expect(parseUpTo(72)).toEqual(message);
  expect([...Array(73).keys()].filter((end) => end >= 40 && parseUpTo(end))).toEqual([64, 72]);
});

test("a link-local address is the modified EUI-64", () => {
  expect(nd.linkLocalOf(0x34_56_78_9a_bc_de)).toEqual(parseAddress("fe80::3656:78ff:fe9a:bcde"));
});
