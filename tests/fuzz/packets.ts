/** Packets that are nearly right, built layer by layer or made from what the router has sent. */
import { hex, onesComplementSum, ROUTER_MAC, transportFrame, u16, u32 } from "../support/frames.ts";
import { arp, BROADCAST, bytesOf, frame, icmp, ip, withHeaderChecksum } from "../support/packets.ts";
import { markedBytes, ROUTED_PORTS, SHARED_SERIAL } from "./network.ts";

const SPECIAL = {
  4: "0.0.0.0 255.255.255.255 127.0.0.1 224.0.0.1 10.0.0.255 10.2.0.9 192.0.2.7 198.51.100.7 10.20.0.1".split(" "),
  6: ":: ::1 ff02::1 ff02::2 ff02::1:ff00:1 fe80::2 2001:db8:ff::7 64:ff9b::a02:2 64:ff9b::a02:9 2001:db8:20::1".split(
    " ",
  ),
};
/** The sources and destinations that lead deep into the features of some ports. */
const FLOWS = {
  plain: ["10.0.0.2 10.20.0.1", "2001:db8::2 2001:db8:20::1", "10.0.0.2 10.4.0.2", "10.0.0.2 10.0.0.1"],
  inside: ["64:ff9b::a02:2", "64:ff9b::a02:2", "64:ff9b::a02:9", "2001:db8:1::1"].map((to) => `2001:db8:1::2 ${to}`),
  outside: ["10.2.0.2 10.2.0.9"],
  secure: ["10.4.0.2 10.4.0.1", "2001:db8:4::2 2001:db8:4::1"],
};
const PORT_NUMBERS = [0, 7, 53, 67, 68, 1000, 4500, 65535];
const SIZES = [0, 1, 8, 18, 64, 500, 1232, 1233, 1472, 2003, 8900];
const ICMP_TYPES = {
  4: [0, 3, 5, 8, 8, 11, 12, 13],
  6: [1, 2, 3, 4, 128, 128, 129, 130, 133, 134, 135, 136, 137, 143],
};
const [TCP, UDP] = [6, 17];

function address(dice, family) {
  if (dice.oneIn(3)) return dice.pick(SPECIAL[family]);
  const [subnet, host] = [dice.below(ROUTED_PORTS.length), dice.pick([1, 2, 2, 3])];
  return family === 4 ? `10.${subnet}.0.${host}` : `2001:db8:${subnet}::${host}`;
}

/** IPv4 options, or IPv6 extension headers in front of `protocol`. */
function extras(dice, family, protocol, fragment) {
  if (family === 4) return { options: dice.oneIn(8) ? dice.bytes(4 * dice.below(11)) : Buffer.alloc(0), fragment };
  const types = [
    ...Array.from({ length: dice.mostly(0, [1, 2, 9]) }, () => dice.pick([0, 43, 60, 51])),
    ...(fragment ? [44] : []),
  ];
  const headers = types.map((type, i) => {
    const field = ((fragment & 0x1fff) << 3) | (fragment >> 13);
    const body =
      type === 44
        ? Buffer.concat([u16(field), u32(dice.below(2))])
        : dice.mostly(hex("0104 00000000"), [dice.bytes(6)]);
    return Buffer.concat([Buffer.of(types[i + 1] ?? protocol, 0), body]);
  });
  return { options: Buffer.concat(headers), first: types[0] };
}

function transport(dice, { from, to }, protocol, data) {
  const ports = [dice.pick(PORT_NUMBERS), dice.pick(PORT_NUMBERS)].map(u16);
  const fields =
    protocol === UDP
      ? [u16(8 + data.length), u16(0)]
      : [u32(1), u32(1), Buffer.of(0x50, dice.pick([2, 0x10, 0x12, 0x11, 4, 0xff])), hex("ffff 0000 0000")];
  const segment = Buffer.concat([...ports, ...fields, data]);
  const sum = onesComplementSum(
    Buffer.concat([bytesOf(from), bytesOf(to), u16(protocol), u16(segment.length), segment]),
  );
  segment.writeUInt16BE(dice.mostly(sum ^ 0xffff, [0, 0xffff]), protocol === UDP ? 6 : 16);
  return segment;
}

function icmpBody(dice, family, type, serial, data) {
  if (family === 6 && type >= 130)
    return Buffer.concat([u32(0), bytesOf(address(dice, 6)), dice.damage(hex("0101 020000000002"))]);
  const isError = family === 4 ? type !== 0 && type !== 8 : type < 128;
  return Buffer.concat([
    dice.bytes(4),
    isError ? ipPacket(dice, serial, anyEnds(dice, family)).subarray(0, dice.pick([20, 28, 48, 600])) : data,
  ]);
}

function anyEnds(dice, family = dice.pick([4, 6])) {
  return { from: address(dice, family), to: address(dice, family) };
}

function ipPacket(dice, serial, ends) {
  const family = ends.from.includes(":") ? 6 : 4;
  const fragment = dice.mostly(0, [0x2000, 0x2000, 0x2008, 8, 16, 1, 0x1fff, 0x4000]);
  const data = markedBytes(fragment ? SHARED_SERIAL : serial, fragment & 0x2000 ? 56 : dice.pick(SIZES));
  const kind = dice.pick([UDP, UDP, TCP, TCP, "icmp", "icmp", 4, 41, 50, 59, 132]);
  const protocol = kind === "icmp" ? { 4: 1, 6: 58 }[family] : kind;
  let payload = data;
  if (kind === UDP || kind === TCP) payload = transport(dice, ends, kind, data);
  if (kind === 4 || kind === 41)
    payload = ipPacket(dice, fragment ? SHARED_SERIAL : serial, anyEnds(dice, kind === 4 ? 4 : 6)).subarray(0, 9000);
  if (kind === 50) payload = Buffer.concat([u32(dice.pick([0, 1001, 1002, 1003])), u32(dice.below(99)), data]);
  if (kind === "icmp") {
    const type = dice.pick(ICMP_TYPES[family]);
    const body = icmpBody(dice, family, type, fragment ? SHARED_SERIAL : serial, data);
    payload = icmp({ ...ends, type, code: dice.mostly(0, [1, 3, 4, 9]), body }).subarray(family === 4 ? 20 : 40);
  }
  const ttl = dice.mostly(dice.pick([64, 255]), [0, 1, 2]);
  return ip({ ...ends, protocol, payload, ttl, id: dice.below(2), ...extras(dice, family, protocol, fragment) });
}

/** As a driver passes it on, with the positions of its headers checked. */
function offloaded(dice, serial, port) {
  const payload = markedBytes(serial, dice.pick([0, 100, 3000, 65000]));
  const segmentBytes = dice.pick([0, 500, 1400]);
  const flow = port in FLOWS ? dice.pick(FLOWS[port]).split(" ") : Object.values(anyEnds(dice));
  const family = flow[0].includes(":") ? 6 : 4;
  const packet = transportFrame({ family, isTcp: dice.oneIn(2), payload, isPartial: true, segmentBytes });
  packet.bytes.set(Buffer.concat(flow.map(bytesOf)), family === 4 ? 26 : 22);
  if (family === 4) withHeaderChecksum(packet.bytes.subarray(14));
  return packet;
}

/** The answer of the host that a frame was sent to, or an ICMP error about it. */
function reflected(dice, sent) {
  const packet = Buffer.from(sent.subarray(14));
  const [family, at, size] = packet[0] >> 4 === 4 ? [4, 12, 4] : [6, 8, 16];
  if (packet.length < at + 2 * size + 4) return sent;
  if (dice.oneIn(3)) {
    const to =
      family === 4 ? packet.subarray(12, 16).join(".") : packet.toString("hex", 8, 24).replace(/.{4}(?!$)/g, "$&:");
    const body = Buffer.concat([dice.bytes(4), packet.subarray(0, dice.pick([28, 48, 576, 1200]))]);
    return frame(
      icmp({
        from: address(dice, family),
        to,
        type: dice.pick(ICMP_TYPES[family].slice(0, 7)),
        code: dice.below(6),
        body,
      }),
    );
  }
  const swap = (start, length) =>
    packet.set(
      Buffer.concat([packet.subarray(start + length, start + 2 * length), packet.subarray(start, start + length)]),
      start,
    );
  swap(at, size);
  if ([TCP, UDP].includes(packet[family === 4 ? 9 : 6])) swap(at + 2 * size, 2);
  return frame(packet);
}

function tagged(dice, bytes) {
  const tags = Array.from({ length: dice.mostly(0, [1, 1, 2, 3]) }, () => [
    dice.mostly(0x8100, [0x88a8]),
    dice.pick([0, 5, 5, 7]),
  ]);
  return Buffer.concat([bytes.subarray(0, 12), ...tags.flat().map(u16), bytes.subarray(12)]);
}

/** Damage that the header checksum does not give away. */
export function damagedFrame(dice, bytes, focus = 120) {
  const damaged = dice.damage(bytes, focus);
  if (damaged.length >= 34 && damaged[14] >> 4 === 4 && !dice.oneIn(8)) withHeaderChecksum(damaged.subarray(14));
  return damaged;
}

function newFrame(dice, serial, port) {
  if (dice.oneIn(16)) return arp({ opcode: dice.pick([1, 2]), sender: address(dice, 4), target: address(dice, 4) });
  const to = dice.mostly(ROUTER_MAC, [BROADCAST, "33:33:00:00:00:01", "02:00:00:00:00:02"]);
  const [from, host] = port in FLOWS && !dice.oneIn(3) ? dice.pick(FLOWS[port]).split(" ") : [];
  return frame(ipPacket(dice, serial, from ? { from, to: host } : anyEnds(dice)), { to });
}

/** `earlier` is a frame that the router has sent, if there is one. */
export function anyPacket(dice, serial, port, earlier) {
  if (!earlier && dice.oneIn(12)) return offloaded(dice, serial, port);
  const bytes = earlier ? reflected(dice, earlier) : newFrame(dice, serial, port);
  return tagged(dice, dice.oneIn(3) ? damagedFrame(dice, bytes) : bytes);
}
