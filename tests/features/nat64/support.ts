/** A translator between the links `in` and `out`, and naive builders and readers of what goes through it. */
import { expect } from "bun:test";
import { countingBytes, hex, onesComplementSum, u16, u32 } from "../../support/frames.ts";
import { bytesOf, FAR_MAC, frame, ip, read, twoLinks, udp } from "../../support/packets.ts";

export const HOST = "2001:db8::2";
export const POOL = "203.0.113.1";
export const REMOTE = "192.0.2.7";
export const REMOTE6 = "64:ff9b::c000:207";
export const POOL6 = "64:ff9b::cb00:7101";
export const [FIN, SYN, RST, ACK] = [1, 2, 4, 16];

export const SETUP = `set interface nat64 in in out out
  nat64 add pool address ${POOL}
  ip route add 2001:db8:7::/48 via ${HOST}`;

export const inside = (packet) => frame(packet);
export const outside = (packet) => frame(packet, { to: "02:00:00:00:01:01", from: FAR_MAC });

export function pseudoHeader(from, to, protocol, length) {
  return Buffer.concat([bytesOf(from), bytesOf(to), u16(protocol), u16(length)]);
}

export function tcp({ ports = [1000, 2000], flags = ACK, size = 0, ...rest }) {
  const header = [...ports.map(u16), u32(1), u32(1), Buffer.of(0x50, flags), hex("ffff 0000 0000")];
  const payload = Buffer.concat([...header, countingBytes(size)]);
  const sum = onesComplementSum(Buffer.concat([pseudoHeader(rest.from, rest.to, 6, payload.length), payload]));
  payload.writeUInt16BE(sum ^ 0xffff, 16);
  return ip({ protocol: 6, payload, ...rest });
}

/** Like `read`, and it expects the checksum of whole TCP and UDP packets to be right too. */
export function verified(bytes) {
  const packet = read(bytes);
  const { from, to, protocol, payload, fragment } = packet;
  if ((protocol !== 6 && protocol !== 17) || fragment & 0x3fff) return packet;
  expect(onesComplementSum(Buffer.concat([pseudoHeader(from, to, protocol, payload.length), payload]))).toBe(0xffff);
  if (protocol === 17) expect(payload.readUInt16BE(6)).not.toBe(0);
  return { ...packet, ports: [payload.readUInt16BE(0), payload.readUInt16BE(2)] };
}

/** Puts fragments of either version together, and reads the whole. */
export function joined(frames) {
  const pieces = frames.map(read).map(({ family, payload, fragment, protocol, ...rest }) => {
    if (family === 4) return { ...rest, protocol, offset: (fragment & 0x1fff) * 8, more: fragment & 0x2000, payload };
    expect(protocol).toBe(44);
    const field = payload.readUInt16BE(2);
    return { ...rest, protocol: payload[0], offset: field & ~7, more: field & 1, payload: payload.subarray(8) };
  });
  pieces.sort((a, b) => a.offset - b.offset);
  let length = 0;
  for (const piece of pieces) {
    expect([piece.offset, Boolean(piece.more)]).toEqual([length, piece !== pieces.at(-1)]);
    length += piece.payload.length;
  }
  const { from, to, protocol } = pieces[0];
  return verified(frame(ip({ from, to, protocol, payload: Buffer.concat(pieces.map(({ payload }) => payload)) })));
}

export async function translator(script = "", options = {}) {
  const router = await twoLinks(`${SETUP}\n${script}`, options);
  // The router's own multicast reports are over by then.
  await router.advanceSeconds(5);
  const through = (from, wrap, to) => (packet) => {
    const { out, drops } = router.send(from, wrap(packet));
    expect([drops, out(to).length]).toEqual([{}, 1]);
    return verified(out(to)[0]);
  };
  return Object.assign(router, {
    /** These two expect one packet to come out on the other side. */
    toRemote: through("in", inside, "out"),
    toHost: through("out", outside, "in"),
    fromHost: (...packets) => router.send("in", ...packets.map(inside)),
    fromRemote: (...packets) => router.send("out", ...packets.map(outside)),
    /** Opens a UDP session from port 1000 to 2000, and returns the binding's port. */
    openUdp: () => router.toRemote(udp({ from: HOST, to: REMOTE6 })).ports[0],
    sessions: async () => JSON.parse(await router.cli("show nat64 session table | json")),
    bindings: async () => JSON.parse(await router.cli("show nat64 bib | json")),
  });
}

export const up = { from: HOST, to: REMOTE6 };
export const down = { from: REMOTE, to: POOL };
