import { meta } from "../../graph/buffer.ts";
import type { ColumnsOf } from "../../graph/shared.ts";
import { view } from "../../system/arena.ts";
import { lookup32, lookup128, NO_MATCH } from "../../tables/trie.ts";
import * as ethernet from "../../wire/ethernet.ts";
import { versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import {
  FIELDS,
  FINDS_DSCP,
  HAS_SUBSCRIBERS,
  type hqosTables,
  IS_ETHERNET,
  MATCHES_SOURCE,
  type PortMemory,
  placeOf,
} from "./tables.ts";

const SUBPORT = FIELDS.indexOf("subport");
const PIPE = FIELDS.indexOf("pipe");
const TC = FIELDS.indexOf("tc");
const NOT_IP = 0;

/** Finds the subport, pipe, class and queue of each packet for one port. */
export class Classifier {
  private readonly memory: PortMemory;
  private readonly tables: ColumnsOf<typeof hqosTables>;
  private readonly root: number;

  constructor(memory: PortMemory, tables: ColumnsOf<typeof hqosTables>, port: number) {
    this.memory = memory;
    this.tables = tables;
    this.root = port;
  }

  /** Returns a `placeOf`. */
  classify(buffer: number): number {
    const { options, slotOfEntry } = this.memory;
    const start = meta.start[buffer];
    const length = meta.length[buffer];
    const l3 = options[FINDS_DSCP] | options[HAS_SUBSCRIBERS] ? this.findIp(start, start + length) : NOT_IP;
    const slot = slotOfEntry[l3 !== NOT_IP && options[FINDS_DSCP] ? dscpOf(l3) : this.read(TC, start, length)];
    const leaf = l3 !== NOT_IP && options[HAS_SUBSCRIBERS] ? this.subscriberOf(l3) : NO_MATCH;
    if (leaf !== NO_MATCH) return (leaf - 1) | slot;
    return placeOf(this.read(SUBPORT, start, length), this.read(PIPE, start, length), slot);
  }

  /** A field that the packet is too short for is zero. The load may begin in the headroom, which the mask leaves out. */
  private read(field: number, start: number, length: number): number {
    const { fieldEnd, fieldShift, fieldMask } = this.memory;
    if (fieldEnd[field] > length) return 0;
    return (view.getInt32(start + fieldEnd[field] - 4) >> fieldShift[field]) & fieldMask[field];
  }

  private findIp(start: number, end: number): number {
    let l3 = start;
    if (this.memory.options[IS_ETHERNET]) {
      const typeAt = ethernet.innerTypeOffset(view, start, end);
      const type = typeAt < 0 ? 0 : view.getUint16(typeAt);
      if (type !== ethernet.TYPE_IP4 && type !== ethernet.TYPE_IP6) return NOT_IP;
      l3 = typeAt + 2;
    }
    if (l3 + ip4.HEADER_BYTES > end) return NOT_IP;
    const version = versionOf(view, l3);
    return version === 4 || (version === 6 && l3 + ip6.HEADER_BYTES <= end) ? l3 : NOT_IP;
  }

  private subscriberOf(l3: number): number {
    const { options, defaultLeaves } = this.memory;
    const { tables, root } = this;
    if (versionOf(view, l3) === 4) {
      const address = view.getInt32(l3 + (options[MATCHES_SOURCE] ? ip4.SOURCE : ip4.DESTINATION));
      return lookup32(tables.trie4, root, address) || defaultLeaves[0];
    }
    const at = l3 + (options[MATCHES_SOURCE] ? ip6.SOURCE : ip6.DESTINATION);
    const leaf = lookup128(
      tables.trie6,
      root,
      view.getInt32(at),
      view.getInt32(at + 4),
      view.getInt32(at + 8),
      view.getInt32(at + 12),
    );
    return leaf || defaultLeaves[1];
  }
}

function dscpOf(l3: number): number {
  return (view.getUint16(l3) >> (versionOf(view, l3) === 4 ? 2 : 6)) & 0x3f;
}
