import { afterAll, expect, test } from "bun:test";
import * as fc from "fast-check";
import { dataStart, endOf, GSO, initBuffer, meta, PARTIAL_CHECKSUM, packetBytes } from "../../../lib/graph/buffer.ts";
import { gsoHeaderBytes } from "../../../lib/net/interface/offload.ts";
import { segmentInTunnel } from "../../../lib/net/interface/tunnel-gso.ts";
import { ACCEPTED, IN_TUNNEL, readVirtioHeader, writeVirtioHeader } from "../../../lib/net/interface/virtio-header.ts";
import { allocateBlock, bytes, freeBlock } from "../../../lib/system/arena.ts";
import { countingBytes, segmentsOf, transportFrame } from "../../support/frames.ts";

const block = allocateBlock(65536);
afterAll(() => freeBlock(block));
const buffer = block.offset / 4;
const ERRORS = { badChecksumOffset: 1, badGso: 2 };

const flow = fc.record({
  family: fc.constantFrom(4, 6),
  isTcp: fc.boolean(),
  tags: fc.constantFrom([], [[0x8100, 5]]),
  payload: fc.nat(300).map(countingBytes),
  segmentBytes: fc.constantFrom(0, 100),
});

/** The header that Linux gives a packet. */
function headerOf({ family, isTcp }, { l4, checksumOffset, segmentBytes }) {
  const type = isTcp ? { 4: 1, 6: 4 }[family] : 5;
  const fields = Uint16Array.of(segmentBytes && l4 + (isTcp ? 20 : 8), segmentBytes, l4, checksumOffset);
  return Buffer.concat([Buffer.of(1, segmentBytes && type), Buffer.from(fields.buffer)]);
}

function receive(header, frame, isEthernet = true) {
  initBuffer(buffer, frame.length, 1);
  bytes.set(Buffer.concat([header, frame]), dataStart(buffer) - header.length);
  return readVirtioHeader(dataStart(buffer) - header.length, buffer, isEthernet, ERRORS);
}

test("offloads come in and go out again unchanged", () => {
  fc.assert(
    fc.property(flow, (flow) => {
      const packet = transportFrame({ ...flow, isPartial: true });
      const header = headerOf(flow, packet);
      expect(receive(header, packet.bytes)).toBe(ACCEPTED);
      expect(meta.flags[buffer]).toBe(PARTIAL_CHECKSUM | (flow.segmentBytes && GSO));
      expect(meta.l3Start[buffer] - meta.start[buffer]).toBe(packet.l3);
      bytes.fill(0xee, dataStart(buffer) - header.length, dataStart(buffer));
      expect(Buffer.from(bytes.subarray(writeVirtioHeader(buffer), endOf(buffer)))).toEqual(
        Buffer.concat([header, packet.bytes]),
      );
    }),
  );
});

test("segments that a card merged get the checksum that segmentation starts from", () => {
  const flow = { family: 4, isTcp: true, payload: countingBytes(300), segmentBytes: 100 };
  const partial = transportFrame({ ...flow, isPartial: true });
  expect(receive(headerOf(flow, partial).fill(0, 0, 1), transportFrame(flow).bytes)).toBe(ACCEPTED);
  expect(Buffer.from(packetBytes(buffer))).toEqual(partial.bytes);
});

/** A flow's packet inside a UDP tunnel, with the offloads that Linux describes for it. */
function inTunnel(flow, family) {
  const inner = transportFrame({ ...flow, isPartial: true });
  const outer = transportFrame({ family, isTcp: false, payload: inner.bytes }).bytes;
  return { outer, header: headerOf(flow, { ...inner, l4: inner.l4 + outer.length - inner.bytes.length }) };
}

test("inside a tunnel a checksum is finished at once", () => {
  const inner = { family: 4, isTcp: true, payload: countingBytes(300) };
  const { header, outer } = inTunnel(inner, 4);
  expect(receive(header, outer)).toBe(ACCEPTED);
  expect([meta.flags[buffer], Buffer.from(packetBytes(buffer).subarray(42))]).toEqual([0, transportFrame(inner).bytes]);
});

test("GSO inside a tunnel becomes whole tunnel packets, one for each inner segment", () => {
  fc.assert(
    fc.property(flow, fc.constantFrom(4, 6), (flow, family) => {
      const { header, outer } = inTunnel({ ...flow, segmentBytes: 100 }, family);
      const expected = segmentsOf(flow, 100).map(
        (payload, i) => transportFrame({ family, isTcp: false, id: 7 + i, payload }).bytes,
      );
      const pieces = [];
      const allocator = { allocate: () => buffer + 8192 };
      expect(receive(header, outer)).toBe(IN_TUNNEL);
      segmentInTunnel(buffer, meta.start[buffer] + 14, allocator, (piece) => {
        expect(meta.flags[piece]).toBe(0);
        pieces.push(Buffer.from(packetBytes(piece)));
      });
      expect(pieces).toEqual(expected);
    }),
  );
});

test.each([
  ["GRE", 47, 0, IN_TUNNEL],
  ["GRE with a checksum", 47, 0x80, ERRORS.badGso],
  ["ESP", 50, 0, ERRORS.badGso],
])("GSO inside %s is cut only if its header stays the same", (_, protocol, firstByte, verdict) => {
  const { header, outer } = inTunnel({ family: 4, isTcp: true, payload: countingBytes(300), segmentBytes: 100 }, 4);
  expect(receive(header, outer.fill(protocol, 23, 24).fill(firstByte, 34, 35))).toBe(verdict);
});

test("SCTP gets its CRC32c, which for 32 zeros is that of RFC 3720 B.4", () => {
  const frame = transportFrame({ payload: Buffer.alloc(12) })
    .bytes.fill(132, 23, 24)
    .fill(0, 34);
  expect(receive(headerOf({}, { l4: 34, checksumOffset: 8, segmentBytes: 0 }), frame)).toBe(ACCEPTED);
  expect(packetBytes(buffer).subarray(42, 46).toHex()).toBe("aa36918a");
});

test("whatever the header and the frame say, offload flags point only inside the IP packet", () => {
  const plain = flow.map((flow) => {
    const packet = transportFrame({ ...flow, isPartial: true });
    return [headerOf(flow, packet), packet.bytes];
  });
  const tunnelled = flow.map((flow) => inTunnel(flow, 4)).map(({ header, outer }) => [header, outer]);
  const damage = fc.array(fc.tuple(fc.nat(120), fc.oneof(fc.nat(8), fc.nat(255))), { maxLength: 3 });
  fc.assert(
    fc.property(
      fc.oneof(plain, tunnelled),
      damage,
      fc.oneof(fc.constant(999), fc.nat(130)),
      (parts, damage, length) => {
        const both = Buffer.concat(parts).subarray(0, 10 + length);
        for (const [at, value] of damage) both[at] = value;
        receive(both.subarray(0, 10), both.subarray(10));
        if (meta.flags[buffer] === 0) return;
        const ip = Buffer.from(bytes.subarray(meta.l3Start[buffer], endOf(buffer)));
        expect(ip[0] >> 4 === 4 ? ip.readUInt16BE(2) : ip.readUInt16BE(4) + 40).toBe(ip.length);
        expect(gsoHeaderBytes(buffer)).toBeLessThanOrEqual(meta.length[buffer]);
        expect(meta.l4Start[buffer] + meta.checksumOffset[buffer] + 2).toBeLessThanOrEqual(endOf(buffer));
        if (meta.flags[buffer] & GSO) expect(meta.segmentBytes[buffer]).toBeGreaterThanOrEqual(8);
      },
    ),
    { numRuns: 3000 },
  );
});
