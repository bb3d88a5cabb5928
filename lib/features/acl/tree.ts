/**
 * Decision trees over the bytes of a flow, which assembly/acl-rules.ts walks.
 *
 * A branch picks a child by four or eight bits of one byte. Rules that are narrow there go to the children that they
 * cover. Wide ones would be copied into every child, so they go to one further subtree, the rest, which a lookup
 * visits as well. So a lookup costs more with each pattern of wildcards, but hardly with the number of rules, and a
 * tree holds at most MAX_COPIES links to a rule on average. Each subtree knows its first rule, and is passed over once
 * an earlier one has matched.
 */

export const MAX_DEPTH = 32;
const MAX_COPIES = 16;
const LEAF_RULES = 2;
/** Smaller sets get branches of 16 children, and not 256. */
const WIDE_BRANCH_RULES = 24;
/** Marks a link that leads straight to a rule. Zero leads nowhere. */
const IS_RULE = 1;

/** A rule as a tree sees it: for each of the bytes that it may look at, a range that holds all that match. */
export interface Box {
  /** Where its record lies. Earlier rules lie first. */
  readonly offset: number;
  readonly lowest: readonly number[];
  readonly highest: readonly number[];
}

interface Window {
  /** An index into the boxes' ranges. */
  readonly byte: number;
  readonly shift: number;
  readonly size: number;
}

/** The first and the last child that a box covers, in one number. */
function coverOf({ lowest, highest }: Box, { byte, shift, size }: Window): number {
  const first = lowest[byte] >> shift;
  const last = highest[byte] >> shift;
  return (first ^ last) < size ? ((first & (size - 1)) << 8) | (last & (size - 1)) : size - 1;
}

/** How a window would divide a set of boxes. Neighbouring children that get the same boxes are one segment. */
class Cut {
  readonly window: Window;
  /** By child. */
  readonly segmentOf: Uint8Array;
  /** The boxes that a packet like one of them would still have to be compared with. */
  readonly cost: number;
  /** Of a box that goes to the children, on average. */
  readonly copies: number;
  private readonly budget: number;

  constructor(boxes: readonly Box[], window: Window, budget: number) {
    const { size } = window;
    this.window = window;
    this.budget = budget;
    this.segmentOf = new Uint8Array(size + 1);
    for (const box of boxes) {
      const cover = coverOf(box, window);
      if (this.isNarrow(cover)) this.segmentOf[cover >> 8] = this.segmentOf[(cover & 0xff) + 1] = 1;
    }
    this.segmentOf[0] = 0;
    for (let child = 1; child < size; child++) this.segmentOf[child] += this.segmentOf[child - 1];
    const steps = new Int32Array(this.segmentOf[size - 1] + 2);
    let taken = 0;
    for (const box of boxes) {
      const segments = this.segmentsOf(box);
      if (segments < 0) continue;
      steps[segments >> 8]++;
      steps[(segments & 0xff) + 1]--;
      taken++;
    }
    let [held, links, squares] = [0, 0, 0];
    for (let segment = 0; segment < steps.length; segment++) {
      held += steps[segment];
      links += held;
      squares += held * held;
    }
    this.cost = boxes.length - taken + (taken === 0 ? 0 : squares / links);
    this.copies = links / taken;
  }

  /** The first and the last segment of a box in one number, or -1 for one that goes to the rest. */
  segmentsOf(box: Box): number {
    const cover = coverOf(box, this.window);
    const first = this.segmentOf[cover >> 8];
    const last = this.segmentOf[cover & 0xff];
    return this.isNarrow(cover) && last - first + 1 <= this.budget ? (first << 8) | last : -1;
  }

  private isNarrow(cover: number): boolean {
    return (cover & 0xff) - (cover >> 8) < this.window.size / 2;
  }
}

/** Whether two boxes differ in a byte. Only such a byte can tell them apart. */
function varies(boxes: readonly Box[], byte: number): boolean {
  const [{ lowest, highest }] = boxes;
  return boxes.some((box) => box.lowest[byte] !== lowest[byte] || box.highest[byte] !== highest[byte]);
}

export class TreeWriter {
  private readonly words: number[];
  private readonly positions: readonly number[];

  /** The tree is appended to `words`. `positions` says where in a flow each byte of a box lies. */
  constructor(words: number[], positions: readonly number[]) {
    this.words = words;
    this.positions = positions;
  }

  /** `boxes` are in the order of their rules. Returns the link to their tree. */
  write(boxes: readonly Box[], budget = MAX_COPIES, depth = 0): number {
    if (boxes.length <= 1) return boxes.length === 0 ? 0 : boxes[0].offset | IS_RULE;
    const cut = boxes.length > LEAF_RULES && depth < MAX_DEPTH ? this.bestCut(boxes, budget) : undefined;
    if (!cut)
      return this.append(
        [boxes[0].offset, 0, boxes.length, 0],
        boxes.map(({ offset }) => offset),
      );
    const { byte, shift, size } = cut.window;
    const parts = Array.from({ length: cut.segmentOf[size - 1] + 1 }, (): Box[] => []);
    const rest: Box[] = [];
    for (const box of boxes) {
      const segments = cut.segmentsOf(box);
      if (segments < 0) rest.push(box);
      else for (let segment = segments >> 8; segment <= (segments & 0xff); segment++) parts[segment].push(box);
    }
    const links = parts.map((part) => this.write(part, Math.max(1, budget / cut.copies), depth + 1));
    const header = [
      boxes[0].offset,
      this.write(rest, budget, depth + 1),
      this.positions[byte],
      ((size - 1) << 16) | shift,
    ];
    const link = this.append(header, []);
    for (let child = 0; child < size; child++) this.words.push(links[cut.segmentOf[child]]);
    return link;
  }

  private bestCut(boxes: readonly Box[], budget: number): Cut | undefined {
    const [size, shifts] = boxes.length > WIDE_BRANCH_RULES ? [256, [0]] : [16, [4, 0]];
    let best: Cut | undefined;
    for (const byte of this.positions.keys()) {
      for (const shift of varies(boxes, byte) ? shifts : []) {
        const cut = new Cut(boxes, { byte, shift, size }, budget);
        if (cut.cost < (best?.cost ?? boxes.length - 0.5)) best = cut;
      }
    }
    return best;
  }

  private append(header: readonly number[], links: readonly number[]): number {
    const link = 4 * this.words.length;
    this.words.push(...header);
    for (const each of links) this.words.push(each);
    return link;
  }
}
