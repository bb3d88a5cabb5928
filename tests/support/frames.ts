/** Naive builders of TCP and UDP frames with offloads. They share no code with the router, so they can judge it. */

export const hex = (text) => Buffer.from(text.replace(/[\s:]/g, ""), "hex");
export const u16 = (value) => Buffer.from([value >> 8, value]);
export const u32 = (value) => Buffer.concat([u16(value >>> 16), u16(value & 0xffff)]);

export const ROUTER_MAC = "02:00:00:00:00:01";

const DEFAULTS = { id: 7, sequence: 0, flags: 0x10 };

export function onesComplementSum(bytes) {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) sum += (bytes[at] << 8) + (bytes[at + 1] ?? 0);
  while (sum > 0xffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  return sum;
}

/** `tags` are pairs of a type and a VLAN ID. */
export function ethernetHeader({ to = ROUTER_MAC, tags = [], type = 0x0800 } = {}) {
  return Buffer.concat([hex(to), hex("02:00:00:00:00:02"), ...tags.flat().map(u16), u16(type)]);
}

export function countingBytes(length) {
  return Buffer.from(Uint8Array.from({ length }, (_, i) => i % 251));
}

function addressOf(family, host) {
  return Buffer.concat([hex(family === 4 ? "0a00" : "2001 0db8 0000 0000 0000 0000 0000"), u16(host)]);
}

function ipHeader({ family, protocol, id }, addresses, length) {
  if (family === 6) return Buffer.concat([hex("60000000"), u16(length), Buffer.of(protocol, 64), addresses]);
  const header = Buffer.concat([
    hex("4500"),
    u16(20 + length),
    u16(id),
    Buffer.of(0x40, 0, 64, protocol, 0, 0),
    addresses,
  ]);
  header.writeUInt16BE(onesComplementSum(header) ^ 0xffff, 10);
  return header;
}

/**
 * Returns the frame as `bytes`, with the offsets that the test driver takes for a packet with offloads.
 * With `isPartial` the checksum field holds the pseudo-header's sum. `hosts` and `ports` are source and destination.
 */
export function transportFrame(options = {}) {
  const { family = 4, isTcp = true, hosts = [1, 2], ports = [1000, 2000], payload = Buffer.alloc(0), tags } = options;
  const { id, sequence, flags, isPartial = false, segmentBytes = 0 } = { ...DEFAULTS, ...options };
  const protocol = isTcp ? 6 : 17;
  const fields = isTcp
    ? [u32(sequence), u32(1), Buffer.of(0x50, flags), hex("ffff 0000 0000")]
    : [u16(8 + payload.length), u16(0)];
  const transport = Buffer.concat([...ports.map(u16), ...fields, payload]);
  const addresses = Buffer.concat(hosts.map((host) => addressOf(family, host)));
  const pseudoHeader = Buffer.concat([addresses, u16(protocol), u16(transport.length)]);
  const whole = onesComplementSum(Buffer.concat([pseudoHeader, transport])) ^ 0xffff || (isTcp ? 0 : 0xffff);
  const checksumOffset = isTcp ? 16 : 6;
  transport.writeUInt16BE(isPartial ? onesComplementSum(pseudoHeader) : whole, checksumOffset);
  const link = ethernetHeader({ tags, type: family === 4 ? 0x0800 : 0x86dd });
  const bytes = Buffer.concat([link, ipHeader({ family, protocol, id }, addresses, transport.length), transport]);
  const offloads = { l3: link.length, l4: bytes.length - transport.length, checksumOffset, segmentBytes };
  return isPartial ? { bytes, ...offloads } : { bytes };
}

/** What a sender without GSO would have built. */
export function segmentsOf(options, size) {
  const [FIN, PSH, CWR] = [1, 8, 128];
  const flow = { ...DEFAULTS, ...options };
  const count = Math.max(1, Math.ceil(flow.payload.length / size));
  return Array.from({ length: count }, (_, i) => {
    const flags = flow.flags & ~(i > 0 ? CWR : 0) & ~(i < count - 1 ? FIN | PSH : 0);
    const payload = flow.payload.subarray(i * size, (i + 1) * size);
    return transportFrame({ ...flow, flags, payload, id: flow.id + i, sequence: flow.sequence + i * size }).bytes;
  });
}
