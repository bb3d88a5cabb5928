import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { GSO, PARTIAL_CHECKSUM } from "../../../lib/graph/buffer.ts";
import { countingBytes, segmentsOf, transportFrame, u16 } from "../../support/frames.ts";
import { forwardingRouter } from "../../support/probes.ts";

const flow = fc.record({
  family: fc.constantFrom(4, 6),
  isTcp: fc.boolean(),
  tags: fc.constantFrom([], [[0x8100, 5]]),
  id: fc.constantFrom(7, 0xffff),
  sequence: fc.constantFrom(1, 2 ** 32 - 100),
  flags: fc.nat(255),
  payload: fc.nat(9000).map(countingBytes),
});

test("a partial checksum is completed for a device that cannot", async () => {
  const router = await forwardingRouter();
  fc.assert(
    fc.property(flow, (flow) => {
      expect(router.send("in", transportFrame({ ...flow, isPartial: true })).out("out")).toEqual([
        transportFrame(flow).bytes,
      ]);
    }),
  );
});

test("a UDP checksum that comes out as zero is sent as 0xffff", async () => {
  const router = await forwardingRouter();
  const payload = u16(transportFrame({ isTcp: false, payload: u16(0) }).bytes.readUInt16BE(40));
  const [sent] = router.send("in", transportFrame({ isTcp: false, payload, isPartial: true })).out("out");
  expect(sent.readUInt16BE(40)).toBe(0xffff);
});

test("a GSO packet becomes the segments that its sender would have made, in their place among other packets", async () => {
  const router = await forwardingRouter();
  const [before, after] = [60, 61].map(countingBytes);
  fc.assert(
    fc.property(flow, fc.constantFrom(8, 537, 1448, 8960), (flow, segmentBytes) => {
      const { out } = router.send("in", before, transportFrame({ ...flow, isPartial: true, segmentBytes }), after);
      expect(out("out")).toEqual([before, ...segmentsOf(flow, segmentBytes), after]);
    }),
    { numRuns: 60 },
  );
  expect(router.buffersInUse()).toBe(0);
});

test("a device with offloads gets the packet as it is", async () => {
  const router = await forwardingRouter("", { out: "offloads" });
  const packet = transportFrame({ payload: countingBytes(60000), isPartial: true, segmentBytes: 1448 });
  expect(router.send("in", packet).sent).toMatchObject([{ bytes: packet.bytes, flags: GSO | PARTIAL_CHECKSUM }]);
});

test("running out of buffers while segmenting is counted, and loses none", async () => {
  const router = await forwardingRouter("", { startup: "buffers { buffers-per-numa 256 }" });
  const { sent, drops } = router.send(
    "in",
    transportFrame({ payload: countingBytes(60000), isPartial: true, segmentBytes: 100 }),
  );
  expect([sent.length, drops]).toEqual([256, { "out-output: no buffers to segment GSO": 1 }]);
  expect(router.buffersInUse()).toBe(0);
});
