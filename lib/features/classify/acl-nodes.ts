/** The nodes that pass or drop packets by a chain of classifier tables. */
import { endOf, meta } from "../../graph/buffer.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { type Arc, defineNode, type NodeDefinition } from "../../graph/node.ts";
import { column, defineTables } from "../../graph/shared.ts";
import { outputArcs, unicastArcs } from "../../net/ip/tables.ts";
import { view, words } from "../../system/arena.ts";
import type { Family } from "../../wire/address.ts";
import { HEADER_BYTES, innerTypeOffset, TAG_BYTES, TYPE_IP4, TYPE_IP6 } from "../../wire/ethernet.ts";
import { Inspection, inspect } from "../../wire/inspect.ts";
import { type Direction, l2Arcs } from "../l2/index.ts";
import { ClassifyLookup, DENIES_MISS, NO_TABLE } from "./lookup.ts";

export const KINDS = ["ip4", "ip6", "l2"] as const;
export type Kind = (typeof KINDS)[number];

const DENY = 1;

/** A session's value in its table. */
export function verdictOf(isDenied: boolean, fib?: { readonly family: Family; readonly index: number }): number {
  return (isDenied ? DENY : 0) | (fib ? (fib.index << 4) | (fib.family << 1) : 0);
}

export const aclTables = defineTables("classify-acls", () => ({
  firstTable: column(Int32Array, 2 * KINDS.length * MAX_INTERFACES),
}));

/** The part of `firstTable` for one node, by interface. */
export function firstTablesOf(firstTable: Int32Array, direction: Direction, kind: Kind): Int32Array {
  const position = 2 * KINDS.indexOf(kind) + Number(direction === "output");
  return firstTable.subarray(position * MAX_INTERFACES, (position + 1) * MAX_INTERFACES);
}

/** Where a routed packet's Ethernet header begins, if it has one right in front of `l3`; or else `l3`. */
function frameStart(link: number, l3: number): number {
  const tagBytes = l3 - link - HEADER_BYTES;
  return tagBytes === 0 || tagBytes === TAG_BYTES || tagBytes === 2 * TAG_BYTES ? link : l3;
}

function hasWholeHeaders(start: number, end: number, headers: Inspection): boolean {
  const typeAt = innerTypeOffset(view, start, end);
  const type = typeAt < 0 ? 0 : view.getUint16(typeAt);
  if (type !== TYPE_IP4 && type !== TYPE_IP6) return typeAt >= 0;
  return inspect(view, typeAt + 2, end, type === TYPE_IP4 ? 4 : 6, headers);
}

function aclNode(name: string, arc: Arc, direction: Direction, kind: Kind): NodeDefinition {
  const family = kind === "ip6" ? 6 : 4;
  const isInput = direction === "input";
  return defineNode({
    name,
    feature: { arc, runsAfter: [`${kind}-full-reassembly-feature`, `acl-plugin-in-${kind}-fa`, `svs-${kind}`] },
    namesErrorsByText: true,
    errors: {
      miss: { info: `${direction} ACL misses` },
      hit: { info: `${direction} ACL hits` },
      missDenied: `${direction} ACL table-miss drops`,
      hitDenied: `${direction} ACL session deny drops`,
      malformed: "truncated or malformed header",
    },
    traceOnExit: true,
    formatTrace({ meta, nextNode }) {
      const port = isInput ? meta.rxInterface : meta.txInterface;
      return [
        `${isInput ? "INACL" : "OUTACL"}: sw_if_index ${port}, ${meta.argument0 < 0 ? "miss" : "hit"}, next ${nextNode}`,
      ];
    },
    create(thread, { errors }) {
      const { frame } = thread;
      const firstTables = firstTablesOf(thread.attach(aclTables).firstTable, direction, kind);
      const ports = isInput ? meta.rxInterface : meta.txInterface;
      const lookup = new ClassifyLookup(thread);
      const headers = new Inspection();

      /** Returns the packet's first byte that a mask may read. */
      function locate(buffer: number, current: number): number {
        const start =
          kind === "l2" ? current : frameStart(isInput ? meta.l2Start[buffer] : meta.start[buffer], current);
        const link = kind !== "l2" && start === current ? current - HEADER_BYTES : start;
        lookup.setOrigins(link, current, isInput ? link : current);
        return start;
      }

      /** Returns the reason to count, which is one of the first two for a packet that passes. */
      function judge(buffer: number, table: number): number {
        const current = isInput || kind === "l2" ? meta.start[buffer] : meta.l3Start[buffer];
        const end = endOf(buffer);
        const verdict = lookup.match(table, locate(buffer, current), end, !thread.isRehearsal);
        meta.argument0[buffer] = verdict;
        if (verdict >= 0) {
          if (kind !== "l2" && ((verdict >> 1) & 7) === family) meta.fib[buffer] = verdict >> 4;
          return verdict & DENY ? errors.hitDenied : errors.hit;
        }
        if (words[lookup.lastTable + DENIES_MISS]) return errors.missDenied;
        // It may have missed a session that denies only because it is cut short.
        const isWhole =
          kind === "l2" ? hasWholeHeaders(current, end, headers) : inspect(view, current, end, family, headers);
        return isWhole ? errors.miss : errors.malformed;
      }

      return (count) => {
        for (let i = 0; i < count; i++) {
          const table = firstTables[ports[frame.buffers[i]]];
          const reason = table === NO_TABLE ? errors.miss : judge(frame.buffers[i], table);
          if (reason === errors.hit || reason === errors.miss) {
            frame.count(reason, 1);
            frame.continueArc(i);
          } else {
            frame.drop(i, reason);
          }
        }
      };
    },
  });
}

export const aclNodes: Readonly<Record<Direction, Readonly<Record<Kind, NodeDefinition>>>> = {
  input: {
    ip4: aclNode("ip4-inacl", unicastArcs[4], "input", "ip4"),
    ip6: aclNode("ip6-inacl", unicastArcs[6], "input", "ip6"),
    l2: aclNode("l2-input-acl", l2Arcs.input.all, "input", "l2"),
  },
  output: {
    ip4: aclNode("ip4-outacl", outputArcs[4], "output", "ip4"),
    ip6: aclNode("ip6-outacl", outputArcs[6], "output", "ip6"),
    l2: aclNode("l2-output-acl", l2Arcs.output.all, "output", "l2"),
  },
};
