/** Naive builders and readers of IP packets, and a router with two links to send them through. */
import { expect } from "bun:test";
import { addressBytes, formatAddress, parseAddress, readAddress } from "../../lib/wire/address.ts";
import { countingBytes, hex, onesComplementSum, ROUTER_MAC, u16, u32 } from "./frames.ts";
import { testRouter } from "./router.ts";

export const NEAR_MAC = "02:00:00:00:00:02";
export const FAR_MAC = "02:00:00:00:01:02";
export const BROADCAST = "ff:ff:ff:ff:ff:ff";
/** The router's address on `in`, a host there, a host on `out`, and one that a route leads to. */
export const HOSTS = {
  4: { router: "10.0.0.1", near: "10.0.0.2", far: "10.1.0.2", remote: "192.0.2.7" },
  6: { router: "2001:db8::1", near: "2001:db8::2", far: "2001:db8:1::2", remote: "2001:db8:ff::7" },
};

export function twoLinks(script = "", options = {}) {
  const setup = `
    create test-interface in mac ${ROUTER_MAC}
    create test-interface out mac 02:00:00:00:01:01
    set interface state in up
    set interface state out up
    set interface ip address in 10.0.0.1/24
    set interface ip address in 2001:db8::1/64
    set interface ip address out 10.1.0.1/24
    set interface ip address out 2001:db8:1::1/64
    set ip neighbor in 10.0.0.2 ${NEAR_MAC} static
    set ip neighbor in 2001:db8::2 ${NEAR_MAC} static
    set ip neighbor out 10.1.0.2 ${FAR_MAC} static
    set ip neighbor out 2001:db8:1::2 ${FAR_MAC} static
    ip route add 192.0.2.0/24 via 10.1.0.2
    ip route add 2001:db8:ff::/48 via 2001:db8:1::2`;
  return testRouter(`${setup}\n${script}`, options);
}

export const bytesOf = (address) => Buffer.from(addressBytes(parseAddress(address)));

export function frame(payload, { to = ROUTER_MAC, from = NEAR_MAC, type } = {}) {
  return Buffer.concat([hex(to), hex(from), u16(type ?? (payload[0] >> 4 === 6 ? 0x86dd : 0x0800)), payload]);
}

export function withHeaderChecksum(packet) {
  packet.writeUInt16BE(0, 10);
  packet.writeUInt16BE(onesComplementSum(packet.subarray(0, (packet[0] & 15) * 4)) ^ 0xffff, 10);
  return packet;
}

/** `options` are IPv4 options, or IPv6 extension headers of which `first` is the first. */
export function ip({ from, to, protocol, payload, ttl = 64, id = 7, fragment = 0, options = Buffer.alloc(0), first }) {
  const rest = Buffer.concat([bytesOf(from), bytesOf(to), options, payload]);
  const length = options.length + payload.length;
  if (from.includes(":")) return Buffer.concat([hex("60000000"), u16(length), Buffer.of(first ?? protocol, ttl), rest]);
  const start = Buffer.concat([Buffer.of(0x45 + options.length / 4, 0), u16(20 + length), u16(id), u16(fragment)]);
  return withHeaderChecksum(Buffer.concat([start, Buffer.of(ttl, protocol, 0, 0), rest]));
}

function transportSum(from, to, protocol, payload) {
  const pseudoHeader = protocol === 1 ? [] : [bytesOf(from), bytesOf(to), u16(protocol), u16(payload.length)];
  return onesComplementSum(Buffer.concat([...pseudoHeader, payload]));
}

export function udp({ ports = [1000, 2000], size = 8, ...rest }) {
  const payload = Buffer.concat([...ports.map(u16), u16(8 + size), u16(0), countingBytes(size)]);
  payload.writeUInt16BE(transportSum(rest.from, rest.to, 17, payload) ^ 0xffff || 0xffff, 6);
  return ip({ protocol: 17, payload, ...rest });
}

export function icmp({ type, code = 0, body = Buffer.alloc(4), ...rest }) {
  const protocol = rest.from.includes(":") ? 58 : 1;
  const payload = Buffer.concat([Buffer.of(type, code, 0, 0), body]);
  payload.writeUInt16BE(transportSum(rest.from, rest.to, protocol, payload) ^ 0xffff, 2);
  return ip({ protocol, payload, ...rest });
}

export function echoRequest({ size = 16, ...rest }) {
  return icmp({
    type: rest.from.includes(":") ? 128 : 8,
    body: Buffer.concat([u32(0x10002), countingBytes(size)]),
    ...rest,
  });
}

/** The part of a packet's payload from `start` to `end`, as a fragment. */
export function fragmentOf(packet, start, end, id = 7) {
  const { from, to, protocol, payload, family } = read(frame(packet));
  const more = Number(end < payload.length);
  const part = { from, to, protocol, id, payload: payload.subarray(start, end) };
  if (family === 4) return ip({ ...part, fragment: (more << 13) | (start / 8) });
  return ip({ ...part, first: 44, options: Buffer.concat([Buffer.of(protocol, 0), u16(start | more), u32(id)]) });
}

const macAt = (bytes, at) => bytes.toString("hex", at, at + 6).replace(/..(?!$)/g, "$&:");

/** Reads an untagged frame, and expects its lengths and its IPv4 and ICMP checksums to be right. */
export function read(bytes) {
  const packet = bytes.subarray(14);
  const family = packet[0] >> 4;
  const view = new DataView(packet.buffer, packet.byteOffset);
  const [from, to] = (family === 4 ? [12, 16] : [8, 24]).map((at) => formatAddress(readAddress(view, at, family)));
  const headerBytes = family === 4 ? (packet[0] & 15) * 4 : 40;
  const [ttl, protocol] = family === 4 ? [packet[8], packet[9]] : [packet[7], packet[6]];
  const payload = packet.subarray(headerBytes);
  const fragment = family === 4 ? packet.readUInt16BE(6) : 0;
  expect(bytes.readUInt16BE(12)).toBe(family === 4 ? 0x0800 : 0x86dd);
  expect(family === 4 ? packet.readUInt16BE(2) : packet.readUInt16BE(4) + 40).toBe(packet.length);
  if (family === 4) expect(onesComplementSum(packet.subarray(0, headerBytes))).toBe(0xffff);
  const fields = { toMac: macAt(bytes, 0), fromMac: macAt(bytes, 6), family, from, to, ttl, protocol, fragment };
  if ((protocol !== 1 && protocol !== 58) || fragment & 0x3fff) return { ...fields, packet, payload };
  expect(transportSum(from, to, protocol, payload)).toBe(0xffff);
  const message = { type: payload[0], code: payload[1], data: payload.readUInt32BE(4), body: payload.subarray(8) };
  return { ...fields, packet, payload, ...message };
}

export function arp({ opcode = 1, mac = NEAR_MAC, sender, target, to = BROADCAST, from = mac }) {
  const addresses = [hex(mac), bytesOf(sender), Buffer.alloc(6), bytesOf(target)];
  return frame(Buffer.concat([hex("0001 0800 0604"), u16(opcode), ...addresses]), { to, from, type: 0x0806 });
}

export function readArp(bytes) {
  expect(bytes.toString("hex", 12, 20)).toBe("0806000108000604");
  const [sender, target] = [28, 38].map((at) => bytes.subarray(at, at + 4).join("."));
  return { toMac: macAt(bytes, 0), opcode: bytes.readUInt16BE(20), mac: macAt(bytes, 22), sender, target };
}

/** The options of a neighbour discovery message, as pairs of a type and the bytes after the length. */
export function readOptions(bytes) {
  const options = [];
  for (let at = 0; at < bytes.length; at += bytes[at + 1] * 8) {
    options.push([bytes[at], bytes.toString("hex", at + 2, at + bytes[at + 1] * 8)]);
  }
  return options;
}
