import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { parseReplay } from "../../../lib/drivers/pg/replay.ts";
import { UserError } from "../../../lib/text/errors.ts";
import { scratchFolder } from "../../support/binary.ts";
import { pcapFile, pcapngFile } from "../../support/captures.ts";
import { countingBytes } from "../../support/frames.ts";
import { generated, generator } from "./support.ts";

const PACKETS = [61, 9000, 14].map(countingBytes);

function fileOf(bytes) {
  return join(scratchFolder({ "in.pcap": bytes }), "in.pcap");
}

test("any packets come back from pcap and pcapng, in any byte order and resolution", async () => {
  const router = await generator();
  const path = fileOf("");
  const packets = fc.array(fc.uint8Array({ minLength: 1, maxLength: 70 }).map(Buffer.from), { minLength: 1 });
  const forms = fc.record({ isBigEndian: fc.boolean(), hasNanoseconds: fc.boolean(), isSimple: fc.boolean() });
  await fc.assert(
    fc.property(packets, fc.constantFrom(pcapFile, pcapngFile), forms, async (packets, write, form) => {
      writeFileSync(path, write(packets, form));
      expect(await generated(router, `pcap ${path}`)).toEqual(packets);
    }),
  );
});

test("sections of a pcapng file may differ in byte order", async () => {
  const path = fileOf(Buffer.concat([pcapngFile(PACKETS), pcapngFile(PACKETS, { isBigEndian: true })]));
  expect(await generated(await generator(), `pcap ${path}`)).toEqual([...PACKETS, ...PACKETS]);
});

test("a limit repeats the file, and packets that were cut get their length back", async () => {
  const path = fileOf(pcapFile(PACKETS, { snap: 20 }));
  const restored = PACKETS.map((packet) => Buffer.concat([packet.subarray(0, 20)], packet.length));
  expect(await generated(await generator(), `limit 4 pcap ${path}`)).toEqual([...restored, restored[0]]);
});

test.each([
  ["text", Buffer.from("hello, world"), "in.pcap: not a pcap or pcapng file"],
  ["a cut pcap file", pcapFile(PACKETS).subarray(0, 200), "in.pcap: packet 2, at byte 101, is cut short"],
  ["a cut pcapng file", pcapngFile(PACKETS).subarray(0, 200), "in.pcap: the block at byte 168 is cut short"],
  ["an empty capture", pcapFile([]), "the file holds no packets"],
  ["a compressed file", Bun.gzipSync(pcapFile(PACKETS)), "unpack it with gunzip"],
  ["a capture of all interfaces", pcapFile(PACKETS, { linkType: 276 }), "capture on one interface"],
  ["bare IP for an Ethernet interface", pcapFile(PACKETS, { linkType: 101 }), "give `node ip4-input'"],
])("%s is refused, and no interface is created for it", async (_, bytes, message) => {
  const router = await generator();
  expect(await router.refusal(`packet-generator new source pg0 pcap ${fileOf(bytes)}`)).toContain(message);
  expect(await router.cli("show interface\nshow packet-generator")).not.toMatch(/pg0|stream0/);
});

test("a damaged file is read or refused in words", async () => {
  const small = [countingBytes(5), countingBytes(20)];
  const changes = fc.array(fc.tuple(fc.nat(170), fc.constantFrom(0, 1, 3, 4, 6, 128, 255)), { maxLength: 3 });
  await fc.assert(
    fc.property(fc.constantFrom(pcapFile, pcapngFile), changes, fc.nat(400), (write, changes, length) => {
      const file = write(small);
      for (const [at, byte] of changes) file[at] = byte;
      try {
        expect(parseReplay(file.subarray(0, length)).plan.packetCount).toBeGreaterThan(0);
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    }),
    { numRuns: 3000 },
  );
});
