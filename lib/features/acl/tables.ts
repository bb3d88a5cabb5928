import { defineSection, type Values } from "../../config/section.ts";
import { FRAME_SIZE, MAX_INTERFACES } from "../../graph/limits.ts";
import { scratch } from "../../graph/scratch.ts";
import { type ColumnsOf, column, defineTables, type Sizing } from "../../graph/shared.ts";
import { type HashShape, hashWords } from "../../tables/hash.ts";
import { KEY, type RecordShape, recordTableWords } from "../../tables/records.ts";
import type { Family } from "../../wire/address.ts";
import type { Direction } from "../l2/index.ts";
import { FLOW_BYTES, Policy, SESSION_KEY_WORDS } from "./layout.ts";
import { MAX_DEPTH } from "./tree.ts";

export const MAX_ACLS = 8192;
export const MAX_RULES = 65536;
/** On one interface, in both directions together. Messages count both in a byte. */
export const MAX_APPLIED = 255;
export const MAX_ETHER_TYPES = 255;
export const DIRECTIONS: readonly Direction[] = ["input", "output"];

/** A set of pairs of a `slotOf` and a type. */
export const ETHER_TYPES: HashShape = { keyWords: 1, maxEntries: 1 << 16 };

export const FRAGMENT_SLOTS = 4096;
export const FRAGMENT_WORDS = 16;

/** What `set acl-plugin session table max-entries` can raise the limit to, unless the start-up file gives more. */
const LEAST_CAPACITY = 1 << 20;

function ignoring(setting: string): (settings: unknown, values: Values) => void {
  return (_, values) => {
    values.word("a value");
    values.ignore(setting);
  };
}

const IGNORED = [
  ...["connection hash buckets", "connection hash memory", "hash lookup hash buckets", "hash lookup hash memory"],
  ...["main heap size", "hash lookup heap size", "use tuple merge", "tuple merge split threshold"],
];

export const aclSection = defineSection({
  name: "acl-plugin",
  defaults: () => ({ maxSessions: 500_000, isReclassifying: false }),
  keys: {
    "connection count max": (settings, values) => {
      settings.maxSessions = values.integer(1, 1 << 23);
    },
    "reclassify sessions": (settings, values) => {
      settings.isReclassifying = values.integer(0, 1) === 1;
    },
    ...Object.fromEntries(IGNORED.map((setting) => [setting, ignoring(setting)])),
  },
});

export function sessionShape(family: Family, { config }: Pick<Sizing, "config">): RecordShape {
  const keyWords = SESSION_KEY_WORDS[family];
  return {
    keyWords,
    recordWords: KEY + keyWords,
    maxRecords: Math.max(LEAST_CAPACITY, config.get(aclSection).maxSessions),
  };
}

/** The number of an interface's policy in one direction. */
export function slotOf(interfaceIndex: number, direction: Direction): number {
  return 2 * interfaceIndex + Number(direction === "output");
}

export function etherTypeKey(slot: number, type: number): number {
  return (slot << 16) | type;
}

/** Lookups jump about in it. The header keeps a small page, so that a table which is not used costs no more. */
const SESSION_MEMORY = { inArena: true, hugeFrom: 1024 };

export const aclTables = defineTables("acl", (sizing) => ({
  policies: column(Int32Array, 2 * MAX_INTERFACES * Policy.words, { inArena: true }),
  /** By an ACL's index: the arena offset of its roots. */
  compiled: column(Int32Array, MAX_ACLS, { inArena: true }),
  settings: column(Int32Array, 16, { inArena: true }),
  etherTypes: column(Int32Array, hashWords(ETHER_TYPES)),

  sessions4: column(Int32Array, recordTableWords(sessionShape(4, sizing)), SESSION_MEMORY),
  sessions6: column(Int32Array, recordTableWords(sessionShape(6, sizing)), SESSION_MEMORY),
  // By interface. They change under a lock of either family, and so with atomics.
  sessionCount: column(Int32Array, MAX_INTERFACES),
  epochChanges: column(Int32Array, MAX_INTERFACES),
  fragments: column(Int32Array, FRAGMENT_SLOTS * FRAGMENT_WORDS),

  context: scratch(32, sizing),
  buckets: scratch(FRAME_SIZE + 16, sizing),
  stack: scratch(2 * MAX_DEPTH, sizing),
  flows: scratch((FRAME_SIZE * FLOW_BYTES[6]) / 4, sizing),
}));

export type AclColumns = ColumnsOf<typeof aclTables>;
