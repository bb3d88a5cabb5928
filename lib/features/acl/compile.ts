/** Turns a list of rules into the block of the arena that the kernels match packets against. */
import { type ArenaBlock, allocateBlock, arena, words } from "../../system/arena.ts";
import { roundUp } from "../../system/memory.ts";
import { FAMILIES, type Family, type IpPrefix, storeAddressWords } from "../../wire/address.ts";
import { IP } from "../../wire/ip.ts";
import { TCP } from "../../wire/protocols.ts";
import { FLOW_BYTES, Flow, RULE_WORDS, RuleRecord } from "./layout.ts";
import { ACTIONS, ALL_PORTS, type Range, type Rule } from "./rule.ts";
import { type Box, TreeWriter } from "./tree.ts";

const LINE_WORDS = 16;
const VECTOR_WORDS = 4;
const HIT_BYTES = 16;

export interface CompiledAcl {
  /** The hit counters, and then the trees. */
  readonly block: ArenaBlock;
  /** Where the trees begin, with the links to their roots: for IPv4 and IPv6, and then for their later fragments. */
  readonly offset: number;
  /** For each graph thread: the packets and the bytes of each rule. */
  readonly hits: readonly Float64Array[];
  readonly usedBytes: number;
}

/** A rule in the shape of a flow: the bits that count, their lowest values, and how far above those a port may be. */
class Pattern {
  private readonly mask = new DataView(new ArrayBuffer(FLOW_BYTES[6]));
  private readonly lowest = new DataView(new ArrayBuffer(FLOW_BYTES[6]));
  private readonly span = new DataView(new ArrayBuffer(FLOW_BYTES[6]));
  private readonly address = new Int32Array(4);
  private readonly family: Family;
  /** A later fragment has neither ports nor flags, so it matches whatever a rule says of them. */
  private readonly isForFragments: boolean;

  constructor(family: Family, isForFragments: boolean) {
    this.family = family;
    this.isForFragments = isForFragments;
  }

  set(rule: Rule): void {
    const hasPorts = rule.protocol !== 0 && !this.isForFragments;
    this.setPrefix(Flow[`source${this.family}`], rule.source);
    this.setPrefix(Flow[`destination${this.family}`], rule.destination);
    this.setPorts(Flow.sourcePort, hasPorts ? rule.sourcePorts : ALL_PORTS);
    this.setPorts(Flow.destinationPort, hasPorts ? rule.destinationPorts : ALL_PORTS);
    this.setByte(Flow.protocol, rule.protocol, rule.protocol === 0 ? 0 : 0xff);
    this.setByte(Flow.tcpFlags, rule.tcpFlags, hasPorts && rule.protocol === TCP ? rule.tcpFlagsMask : 0);
  }

  box(offset: number, positions: readonly number[]): Box {
    const lowest = positions.map((at) => this.lowest.getUint8(at));
    const highest = positions.map((at, byte) => lowest[byte] | (this.mask.getUint8(at) ^ 0xff));
    for (const at of [Flow.sourcePort, Flow.destinationPort]) {
      const low = positions.indexOf(at);
      const last = this.lowest.getUint16(at, true) + this.span.getUint16(at, true);
      highest[low + 1] = last >> 8;
      // In a range that passes from one high byte to the next, the low byte may be any.
      if (lowest[low + 1] === last >> 8) highest[low] = last & 0xff;
      else [lowest[low], highest[low]] = [0, 0xff];
    }
    return { offset, lowest, highest };
  }

  /** With zeros in the words before its vectors. */
  record(): number[] {
    const record = new Array<number>(RULE_WORDS[this.family]).fill(0);
    const put = (word: number, from: DataView, at: number): void => {
      for (let i = 0; i < VECTOR_WORDS; i++) record[word + i] = from.getInt32(at + 4 * i, true);
    };
    for (const vector of ["mask", "lowest", "span"] as const) put(RuleRecord[vector], this[vector], Flow.fields);
    for (const address of this.family === 6 ? (["source6", "destination6"] as const) : []) {
      put(RuleRecord[address], this.mask, Flow[address]);
      put(RuleRecord[address] + VECTOR_WORDS, this.lowest, Flow[address]);
    }
    return record;
  }

  private setByte(at: number, value: number, mask: number): void {
    this.mask.setUint8(at, mask);
    this.lowest.setUint8(at, value & mask);
  }

  private setPrefix(at: number, prefix: IpPrefix): void {
    storeAddressWords(prefix, this.address, 0);
    for (let i = 0; i < IP[this.family].addressBytes / 4; i++) {
      const bits = Math.min(32, prefix.length - 32 * i);
      const mask = bits > 0 ? -1 << (32 - bits) : 0;
      this.mask.setInt32(at + 4 * i, mask);
      this.lowest.setInt32(at + 4 * i, this.address[i] & mask);
    }
  }

  private setPorts(at: number, [first, last]: Range): void {
    this.mask.setUint16(at, 0xffff);
    this.lowest.setUint16(at, first, true);
    this.span.setUint16(at, last - first, true);
  }
}

/** The bytes of a flow that a tree may look at. */
function positionsOf(family: Family): number[] {
  const bytesFrom = (first: number, length: number): number[] => Array.from({ length }, (_, i) => first + i);
  const addresses = bytesFrom(Flow[`source${family}`], 2 * IP[family].addressBytes);
  return [...addresses, ...bytesFrom(Flow.sourcePort, Flow.tcpFlags + 1 - Flow.sourcePort)];
}

/** The trees of one ACL, with the records of their rules. Links are offsets in bytes from its start. */
class Image {
  readonly words = new Array<number>(LINE_WORDS).fill(0);
  readonly hitRowBytes: number;
  /** The counters lie in front of the image. */
  readonly hitBytes: number;
  private readonly acl: number;
  private readonly rules: readonly Rule[];

  constructor(acl: number, rules: readonly Rule[], hitRows: number) {
    this.acl = acl;
    this.rules = rules;
    this.hitRowBytes = roundUp(HIT_BYTES * rules.length, 4 * LINE_WORDS);
    this.hitBytes = hitRows * this.hitRowBytes;
    const roots = [false, true].flatMap((isForFragments) =>
      FAMILIES.map((family) => this.appendTree(family, isForFragments)),
    );
    this.words.splice(0, roots.length, ...roots);
  }

  private appendTree(family: Family, isForFragments: boolean): number {
    const { words } = this;
    const positions = positionsOf(family);
    const pattern = new Pattern(family, isForFragments);
    // Of rules that match the same packets only the first can decide, and no tree could tell them apart.
    const boxes = new Map<string, Box>();
    while (words.length % LINE_WORDS !== 0) words.push(0);
    for (const [number, rule] of this.rules.entries()) {
      if (rule.source.family !== family) continue;
      pattern.set(rule);
      const record = pattern.record();
      const key = record.join();
      if (boxes.has(key)) continue;
      boxes.set(key, pattern.box(4 * words.length, positions));
      record[RuleRecord.action] = ACTIONS.indexOf(rule.action);
      record[RuleRecord.identity] = (this.acl << 16) | number;
      record[RuleRecord.hits] = HIT_BYTES * number - this.hitBytes - 4 * words.length;
      record[RuleRecord.hitRowBytes] = this.hitRowBytes;
      for (const word of record) words.push(word);
    }
    return new TreeWriter(words, positions).write([...boxes.values()]);
  }
}

export function compile(acl: number, rules: readonly Rule[], threadCount: number): CompiledAcl {
  // Rehearsals count in one more row, which nothing reads.
  const image = new Image(acl, rules, threadCount + 1);
  const usedBytes = image.hitBytes + 4 * image.words.length;
  const block = allocateBlock(usedBytes);
  const offset = block.offset + image.hitBytes;
  words.set(image.words, offset >> 2);
  const rowOf = (thread: number): Float64Array =>
    new Float64Array(arena, block.offset + thread * image.hitRowBytes, 2 * rules.length);
  return { block, offset, usedBytes, hits: Array.from({ length: threadCount }, (_, thread) => rowOf(thread)) };
}
