/** Naive readers and writers of capture files, which share no code with the router. */
import { readFileSync, rmSync } from "node:fs";
import { afterThisTest, runProgram } from "./binary.ts";

/** A file name for a command that writes to /tmp. The file goes when the test ends. */
export function tmpFile(extension = "pcap") {
  const name = `vpp-test-${crypto.randomUUID()}.${extension}`;
  afterThisTest(() => rmSync(`/tmp/${name}`, { force: true, recursive: true }));
  return { name, path: `/tmp/${name}` };
}

/** The packets of a little-endian pcap file. */
export function readPcap(path) {
  const file = readFileSync(path);
  const packets = [];
  for (let at = 24; at < file.length; at += 16 + file.readUInt32LE(at + 8)) {
    packets.push(file.subarray(at + 16, at + 16 + file.readUInt32LE(at + 8)));
  }
  return packets;
}

function words(isBigEndian, ...values) {
  const bytes = Buffer.from(Uint32Array.from(values).buffer);
  return isBigEndian ? bytes.swap32() : bytes;
}

function halves(isBigEndian, first, second) {
  return isBigEndian ? first * 0x10000 + second : second * 0x10000 + first;
}

export function pcapFile(packets, { isBigEndian = false, hasNanoseconds = false, linkType = 1, snap = 65535 } = {}) {
  const magic = hasNanoseconds ? 0xa1b23c4d : 0xa1b2c3d4;
  const records = packets.flatMap((packet) => [
    words(isBigEndian, 1, 2, Math.min(snap, packet.length), packet.length),
    packet.subarray(0, snap),
  ]);
  return Buffer.concat([words(isBigEndian, magic, halves(isBigEndian, 2, 4), 0, 0, snap, linkType), ...records]);
}

/** One section, with a block of statistics in it. Sections can be concatenated. */
export function pcapngFile(packets, { isBigEndian = false, isSimple = false } = {}) {
  const block = (type, fields, data = Buffer.alloc(0)) => {
    const body = Buffer.concat([words(isBigEndian, ...fields), data, Buffer.alloc(-data.length & 3)]);
    return Buffer.concat([words(isBigEndian, type, body.length + 12), body, words(isBigEndian, body.length + 12)]);
  };
  return Buffer.concat([
    block(0x0a0d0d0a, [0x1a2b3c4d, halves(isBigEndian, 1, 0), -1, -1]),
    block(1, [halves(isBigEndian, 1, 0), 0]),
    block(5, [0, 0, 0]),
    ...packets.map((packet) =>
      isSimple ? block(3, [packet.length], packet) : block(6, [0, 0, 0, packet.length, packet.length], packet),
    ),
  ]);
}

/** Some fields of each packet, as tshark reads them, with all checksums checked. */
export async function tsharkFields(path, ...fields) {
  const checks = ["ip", "udp", "tcp"].flatMap((protocol) => ["-o", `${protocol}.check_checksum:TRUE`]);
  const wanted = fields.flatMap((field) => ["-e", field]);
  const { stdout, stderr, status } = await runProgram(["tshark", "-nr", path, ...checks, "-T", "fields", ...wanted]);
  if (status !== 0) throw new Error(stderr);
  return stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => line.split("\t"));
}
