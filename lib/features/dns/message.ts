/**
 * DNS messages (RFC 1035) with EDNS (RFC 6891). A message keeps its bytes, so what needs no change is passed on
 * exactly as it came. Only the records that DNS64 works with are decoded.
 */
import * as codec from "dns-packet";
import { be16, concat } from "../../wire/bytes.ts";

export const PORT = 53;
export const Type = { A: 1, CNAME: 5, SOA: 6, PTR: 12, AAAA: 28, DNAME: 39, OPT: 41, DS: 43 } as const;
export const INTERNET = 1;
export const Code = { NOERROR: 0, FORMERR: 1, SERVFAIL: 2, NXDOMAIN: 3, NOTIMP: 4, REFUSED: 5, BADVERS: 16 } as const;
export const RESPONSE = 0x8000;
export const OPCODE_MASK = 0x7800;
/** What fits any path without fragments. */
export const SAFE_UDP_BYTES = 1232;
export const HEADER_BYTES = 12;

const CODE_MASK = 0xf;
const COUNTS = 4;
const RECORD_HEADER_BYTES = 10;
const POINTER = 0xc000;
const MAX_POINTER = 0x3fff;
const MAX_TTL_SECONDS = 86400;
const DECODED_TYPES: readonly number[] = [Type.A, Type.CNAME, Type.SOA, Type.PTR, Type.AAAA, Type.DNAME];
const DATA_BYTES: Readonly<Record<number, number>> = { [Type.A]: 4, [Type.AAAA]: 16 };

export type DnsRecord = (codec.StringAnswer | codec.SoaAnswer) & { ttl: number };

export interface Question {
  /** As on the wire, since a label may hold any bytes. */
  readonly labels: Buffer;
  /** In lower case, with no final dot. */
  readonly name: string;
  readonly type: number;
  readonly class: number;
}

export interface Edns {
  readonly udpBytes: number;
  readonly version: number;
  readonly wantsDnssec: boolean;
  /** The upper 8 bits of the response code. */
  readonly highCode: number;
}

export function questionFor(name: string, type: number): Question {
  return { labels: codec.name.encode(name), name: name.toLowerCase(), type, class: INTERNET };
}

/** The codec reads labels as UTF-8, so a name with other bytes in it is no longer what the server sent. */
export function canBeAsked(name: string): boolean {
  return /^[\0-\x7f]*$/.test(name) && Message.parse(startMessage(0, 0, questionFor(name, Type.A))) !== undefined;
}

/** Equal for questions that differ only in case. */
export function keyOf({ labels, type, class: kind }: Question): string {
  return `${type} ${kind} ${labels.toString("latin1").replace(/[A-Z]/g, (letter) => letter.toLowerCase())}`;
}

/** The header, which counts no records yet, and the question. */
export function startMessage(id: number, flags: number, question?: Question): Buffer {
  const header = [id, flags, question ? 1 : 0, 0, 0, 0].map(be16);
  return Buffer.concat([...header, ...(question ? [question.labels, be16(question.type), be16(question.class)] : [])]);
}

export function withEdns(bytes: Buffer, wantsDnssec: boolean, code: number = Code.NOERROR): Buffer {
  const flags = wantsDnssec ? codec.DNSSEC_OK : 0;
  const whole = Buffer.concat([
    bytes,
    concat([0], be16(Type.OPT), be16(SAFE_UDP_BYTES), [code >> 4, 0], be16(flags), be16(0)),
  ]);
  whole.writeUInt16BE(bytes.readUInt16BE(COUNTS + 6) + 1, COUNTS + 6);
  return whole;
}

export class Message {
  /** It ends before its OPT record, which is not passed on. */
  readonly bytes: Buffer;
  readonly question: Question;
  readonly answers: DnsRecord[] = [];
  readonly authorities: DnsRecord[] = [];
  edns: Edns | undefined;
  /** Where each record's TTL lies. */
  private readonly ttls: number[] = [];

  /** Returns undefined unless it is well-formed, with one question. */
  static parse(bytes: Uint8Array): Message | undefined {
    try {
      return new Message(Buffer.from(bytes));
    } catch {
      return undefined;
    }
  }

  /** A response of our own. An owner's name points to where it was last spelt out, which keeps long answers short. */
  static compose(question: Question, code: number, answers: DnsRecord[] = [], authorities: DnsRecord[] = []): Message {
    const start = startMessage(0, RESPONSE | code, question);
    const places = new Map([[question.name, HEADER_BYTES]]);
    let length = start.length;
    const records = [...answers, ...authorities].map((record) => {
      const place = places.get(record.name.toLowerCase());
      const whole = codec.answer.encode(record);
      const bytes = place
        ? concat(be16(POINTER | place), whole.subarray(codec.name.encodingLength(record.name)))
        : whole;
      length += bytes.length;
      if (record.type === "CNAME" && length <= MAX_POINTER) {
        places.set(record.data.toLowerCase(), length - codec.name.encodingLength(record.data));
      }
      return bytes;
    });
    start.writeUInt16BE(answers.length, COUNTS + 2);
    start.writeUInt16BE(authorities.length, COUNTS + 4);
    const whole = Message.parse(Buffer.concat([start, ...records]));
    return whole ?? new Message(startMessage(0, RESPONSE | Code.SERVFAIL, question));
  }

  private constructor(bytes: Buffer) {
    const [questions, ...counts] = [0, 2, 4, 6].map((at) => bytes.readUInt16BE(COUNTS + at));
    const name = codec.name.decode(bytes, HEADER_BYTES).toLowerCase();
    const labels = bytes.subarray(HEADER_BYTES, HEADER_BYTES + codec.name.decode.bytes);
    let at = HEADER_BYTES + labels.length;
    if (questions !== 1 || !isSpeltOut(labels)) throw new RangeError("not one plain question");
    this.question = { labels, name, type: bytes.readUInt16BE(at), class: bytes.readUInt16BE(at + 2) };
    at += 4;
    let end = at;
    for (const [section, count] of counts.entries()) {
      for (let i = 0; i < count; i++) {
        at = this.readRecord(bytes, at, [this.answers, this.authorities][section]);
        if (!this.edns) end = at;
      }
    }
    this.bytes = bytes.subarray(0, end);
    bytes.writeUInt16BE(this.ttls.length - counts[0] - counts[1], COUNTS + 6);
  }

  get id(): number {
    return this.bytes.readUInt16BE(0);
  }

  get flags(): number {
    return this.bytes.readUInt16BE(2);
  }

  get code(): number {
    return (this.flags & CODE_MASK) | ((this.edns?.highCode ?? 0) << 4);
  }

  /** It says what there is, or that there is nothing. */
  get isConclusive(): boolean {
    return this.code === Code.NOERROR || this.code === Code.NXDOMAIN;
  }

  /** How long the lack of an answer holds, if it says (RFC 2308 section 5). */
  get negativeSeconds(): number | undefined {
    return this.authorities.find((record) => record.type === "SOA")?.ttl;
  }

  /** How long all of it may be kept. A negative answer with no SOA may not be. */
  get lifetimeSeconds(): number {
    const isEmpty = this.code === Code.NXDOMAIN || this.bytes.readUInt16BE(COUNTS + 2) === 0;
    const start = this.negativeSeconds ?? (isEmpty ? 0 : MAX_TTL_SECONDS);
    return this.isConclusive ? this.ttls.reduce((least, at) => Math.min(least, this.bytes.readUInt32BE(at)), start) : 0;
  }

  /** A copy, as it stands after some seconds of its lifetime. */
  aged(seconds: number): Message {
    const bytes = Buffer.from(this.bytes);
    for (const at of this.ttls) bytes.writeUInt32BE(bytes.readUInt32BE(at) - seconds, at);
    return new Message(bytes);
  }

  /** Returns where the record ends. `kept` is undefined in the additional section. */
  private readRecord(bytes: Buffer, start: number, kept: DnsRecord[] | undefined): number {
    codec.name.decode(bytes, start);
    const at = start + codec.name.decode.bytes;
    const [type, kind, dataBytes] = [0, 2, 8].map((offset) => bytes.readUInt16BE(at + offset));
    const end = at + RECORD_HEADER_BYTES + dataBytes;
    if (end > bytes.length || (type === Type.OPT && (kept || this.edns))) throw new RangeError("bad record");
    if (type === Type.OPT) {
      const wantsDnssec = (bytes.readUInt16BE(at + 6) & codec.DNSSEC_OK) !== 0;
      this.edns = { udpBytes: kind, highCode: bytes[at + 4], version: bytes[at + 5], wantsDnssec };
    }
    if (this.edns) return end;
    // One with its top bit set counts as zero (RFC 2181 section 8).
    bytes.writeUInt32BE(Math.min(Math.max(0, bytes.readInt32BE(at + 4)), MAX_TTL_SECONDS), at + 4);
    this.ttls.push(at + 4);
    if (!kept || kind !== INTERNET || !DECODED_TYPES.includes(type)) return end;
    if (dataBytes !== (DATA_BYTES[type] ?? dataBytes)) throw new RangeError("bad address");
    const record = codec.answer.decode(bytes.subarray(0, end), start) as DnsRecord;
    // In a negative answer, that is the time for which clients may keep it.
    if (record.type === "SOA" && kept === this.authorities) {
      record.ttl = Math.min(record.ttl, record.data.minimum ?? 0);
      bytes.writeUInt32BE(record.ttl, at + 4);
    }
    kept.push(record);
    return end;
  }
}

function isSpeltOut(labels: Buffer): boolean {
  let at = 0;
  while (labels[at] > 0) at += 1 + labels[at];
  return at === labels.length - 1;
}
