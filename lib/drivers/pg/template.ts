/** Turning a stream's data into one packet to copy, and the edits that make each copy differ. */
import { MAX_PACKET_BYTES } from "../../graph/buffer.ts";
import { UserError } from "../../text/errors.ts";
import { viewOf } from "../../wire/bytes.ts";
import { checksumOf, fold, sumWords } from "../../wire/checksum.ts";
import * as icmp from "../../wire/icmp.ts";
import { IP } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { ICMP4 } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";
import type { PacketData } from "./data.ts";
import type { Field } from "./fields.ts";
import type { Header, HeaderKind } from "./header.ts";
import type { ChecksumEdit, FieldEdit, LengthEdit, SizeRange, TemplatePlan } from "./tables.ts";

/** Offsets from the start of each header. */
const LENGTH_FIELDS: Partial<Record<HeaderKind, LengthEdit>> = {
  ip4: { at: ip4.TOTAL_LENGTH, from: 0 },
  ip6: { at: ip6.PAYLOAD_LENGTH, from: ip6.HEADER_BYTES },
  udp: { at: transport.UDP_LENGTH, from: 0 },
};
const CHECKSUM_FIELDS: Partial<Record<HeaderKind, number>> = {
  ip4: ip4.CHECKSUM,
  udp: transport.UDP_CHECKSUM,
  tcp: transport.TCP_CHECKSUM,
  icmp: icmp.CHECKSUM,
};

interface Placed {
  readonly header: Header;
  readonly start: number;
}

function wordOffsets(start: number, byteCount: number): number[] {
  return Array.from({ length: byteCount / 2 }, (_, i) => start + 2 * i);
}

class TemplateBuilder {
  readonly bytes: Uint8Array;
  readonly fields: FieldEdit[] = [];
  readonly lengths: LengthEdit[] = [];
  readonly checksums: ChecksumEdit[] = [];
  private readonly view: DataView;
  private readonly size: SizeRange;
  private readonly payloadStart: number;
  /** The offsets of the 16-bit words that are not the same in every packet. */
  private readonly varying = new Set<number>();

  constructor(size: SizeRange, payload: Uint8Array, payloadStart: number) {
    this.size = size;
    this.payloadStart = payloadStart;
    this.bytes = new Uint8Array(size.max);
    this.bytes.set(payload.subarray(0, size.max - payloadStart), payloadStart);
    this.view = viewOf(this.bytes);
  }

  addField(start: number, { bit, width, low, high, isRandom }: Field): void {
    const end = start + Math.ceil((bit + width) / 8);
    const shift = -(bit + width) & 7;
    const [lowest, highest] = [low << BigInt(shift), high << BigInt(shift)];
    for (let at = end - 1, bits = 0n; highest >> bits > 0n; at--, bits += 8n) {
      this.bytes[at] |= Number((lowest >> bits) & 0xffn);
      if (lowest >> bits !== highest >> bits) this.varying.add(at & ~1);
    }
    if (high === low) return;
    this.fields.push({ end, shift, span: Number(high - low + 1n), isRandom, isWide: low >> 32n !== high >> 32n });
  }

  addLength({ header, start }: Placed): void {
    const field = LENGTH_FIELDS[header.kind];
    if (!field || header.has(field.at)) return;
    const edit = { at: start + field.at, from: start + field.from };
    const longest = this.size.max - edit.from;
    if (longest > 0xffff) {
      throw new UserError(`the ${header.kind} header cannot say that it has ${longest} bytes`, "the limit is 65535");
    }
    this.view.setUint16(edit.at, longest);
    if (this.size.min === this.size.max) return;
    this.lengths.push(edit);
    this.varying.add(edit.at);
  }

  /** `outer` is the header before this one: for a transport header, the source of its pseudo-header. */
  addChecksum({ header, start }: Placed, outer: Placed): void {
    const offset = CHECKSUM_FIELDS[header.kind];
    if (offset === undefined || header.has(offset)) return;
    const { view, size, payloadStart } = this;
    const covered = wordOffsets(start, header.byteCount);
    let constantSum = 0;
    let payloadFrom = 0;
    let pseudoLengthFrom = 0;
    if (header.kind !== "ip4") {
      const isSizeFixed = size.min === size.max;
      if (isSizeFixed) constantSum += sumWords(view, payloadStart, size.max - payloadStart);
      else payloadFrom = payloadStart;
      const ip = IP[outer.header.kind === "ip4" ? 4 : 6];
      const protocol = this.bytes[outer.start + ip.protocol];
      if (protocol !== ICMP4) {
        covered.push(...wordOffsets(outer.start + ip.source, 2 * ip.addressBytes));
        constantSum += protocol + (isSizeFixed ? size.max - start : 0);
        if (!isSizeFixed) pseudoLengthFrom = start;
      }
    }
    const varyingWords = covered.filter((at) => this.varying.has(at));
    for (const at of covered) if (!this.varying.has(at)) constantSum = fold(constantSum + view.getUint16(at));
    const zero = header.kind === "udp" ? 0xffff : 0;
    const at = start + offset;
    if (varyingWords.length === 0 && payloadFrom === 0) view.setUint16(at, checksumOf(constantSum) || zero);
    else this.checksums.push({ at, constantSum, varyingWords, payloadFrom, pseudoLengthFrom, zero });
  }
}

/** A size cuts the payload short, or pads it with zeros. With no size, packets are as long as the data. */
export function buildTemplate(data: PacketData, wanted?: SizeRange): { plan: TemplatePlan; data: Uint8Array } {
  let headerBytes = 0;
  const placed = data.headers.map((header) => {
    headerBytes += header.byteCount;
    return { header, start: headerBytes - header.byteCount };
  });
  const natural = headerBytes + data.payload.length;
  const size = wanted ?? { min: natural, max: natural, isRandom: false };
  if (size.max === 0) throw new UserError("the data is empty");
  if (size.max > MAX_PACKET_BYTES) throw new UserError(`a packet may have at most ${MAX_PACKET_BYTES} bytes`);
  if (size.min < headerBytes) throw new UserError(`size ${size.min} is less than the headers' ${headerBytes} bytes`);
  const builder = new TemplateBuilder(size, data.payload, headerBytes);
  for (const [index, each] of placed.entries()) {
    for (const field of each.header.fields.values()) builder.addField(each.start, field);
    builder.addLength(each);
    builder.addChecksum(each, placed[index - 1]);
  }
  const { bytes, fields, lengths, checksums } = builder;
  return { plan: { kind: "template", size, fields, lengths, checksums }, data: bytes };
}
