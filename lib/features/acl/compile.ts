/** Turns a list of rules into the block of the arena that the kernels match packets against. */
import { type ArenaBlock, allocateBlock, arena, words } from "../../system/arena.ts";
import { roundUp } from "../../system/memory.ts";
import { addressBits, bigEndianBytes, FAMILIES, type Family, hostMask, type IpPrefix } from "../../wire/address.ts";
import { viewOf } from "../../wire/bytes.ts";
import { IP } from "../../wire/ip.ts";
import { TCP } from "../../wire/protocols.ts";
import { FLOW_BYTES, Flow, RULE_WORDS, RuleRecord } from "./layout.ts";
import { ACTIONS, ALL_PORTS, type Range, type Rule } from "./rule.ts";
import { type Box, TreeWriter } from "./tree.ts";

const LINE_WORDS = 16;
const VECTOR_BYTES = 16;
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

/** A rule in the shape of a flow: the bits that count, and the lowest and highest values under them. */
class Pattern {
  readonly mask = new Uint8Array(FLOW_BYTES[6]);
  readonly lowest = new Uint8Array(FLOW_BYTES[6]);
  readonly highest = new Uint8Array(FLOW_BYTES[6]);

  /** A later fragment has neither ports nor flags, so it matches whatever the rule says of them. */
  constructor(rule: Rule, isForFragments: boolean) {
    const { family } = rule.source;
    const hasPorts = rule.protocol !== 0 && !isForFragments;
    this.setPrefix(Flow[`source${family}`], rule.source);
    this.setPrefix(Flow[`destination${family}`], rule.destination);
    this.setPorts(Flow.sourcePort, hasPorts ? rule.sourcePorts : ALL_PORTS);
    this.setPorts(Flow.destinationPort, hasPorts ? rule.destinationPorts : ALL_PORTS);
    if (rule.protocol !== 0) this.setByte(Flow.protocol, rule.protocol, 0xff);
    if (rule.protocol === TCP && hasPorts) this.setByte(Flow.tcpFlags, rule.tcpFlags, rule.tcpFlagsMask);
  }

  box(offset: number, positions: readonly number[]): Box {
    const lowest = Uint8Array.from(positions, (at) => this.lowest[at]);
    const highest = Uint8Array.from(positions, (at) => this.highest[at] | ~this.mask[at]);
    for (const at of [Flow.sourcePort, Flow.destinationPort]) {
      if (this.lowest[at + 1] === this.highest[at + 1]) continue;
      // The range passes from one high byte to the next, so the low byte may be any.
      lowest[positions.indexOf(at)] = 0;
      highest[positions.indexOf(at)] = 0xff;
    }
    return { offset, lowest, highest };
  }

  record(family: Family): Int32Array {
    const record = new Int32Array(RULE_WORDS[family]);
    const put = (word: number, from: Uint8Array, at: number): void =>
      new Uint8Array(record.buffer).set(from.subarray(at, at + VECTOR_BYTES), 4 * word);
    put(RuleRecord.mask, this.mask, Flow.fields);
    put(RuleRecord.lowest, this.lowest, Flow.fields);
    const [lowest, highest] = [this.lowest, this.highest].map(({ buffer }) => new Uint16Array(buffer, Flow.fields, 8));
    new Uint16Array(record.buffer, 4 * RuleRecord.span).set(highest.map((value, lane) => value - lowest[lane]));
    for (const address of family === 6 ? (["source6", "destination6"] as const) : []) {
      put(RuleRecord[address], this.mask, Flow[address]);
      put(RuleRecord[address] + 4, this.lowest, Flow[address]);
    }
    return record;
  }

  private setByte(at: number, value: number, mask: number): void {
    this.mask[at] = mask;
    this.lowest[at] = this.highest[at] = value & mask;
  }

  private setPrefix(at: number, { family, value, length }: IpPrefix): void {
    const [values, hostBits] = [value, hostMask(family, length)].map((each) =>
      bigEndianBytes(each, addressBits(family) / 8),
    );
    for (const [i, byte] of values.entries()) this.setByte(at + i, byte, ~hostBits[i]);
  }

  private setPorts(at: number, [first, last]: Range): void {
    this.mask.fill(0xff, at, at + 2);
    viewOf(this.lowest).setUint16(at, first, true);
    viewOf(this.highest).setUint16(at, last, true);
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
    // Of rules that match the same packets only the first can decide, and no tree could tell them apart.
    const boxes = new Map<string, Box>();
    while (words.length % LINE_WORDS !== 0) words.push(0);
    for (const [number, rule] of this.rules.entries()) {
      if (rule.source.family !== family) continue;
      const pattern = new Pattern(rule, isForFragments);
      const record = pattern.record(family);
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
