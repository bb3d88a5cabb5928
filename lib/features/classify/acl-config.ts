/** The classifier ACLs' part of the running configuration. */
import { NO_INDEX } from "../../api/scalars.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { KINDS } from "./acl-nodes.ts";
import { type AclTable, type AclTables, DIRECTIONS, TABLE_DEFAULTS } from "./acl-tables.ts";

function* tableLines({ table, definition, sessions }: AclTable): Generator<string> {
  const { mask, skip, matchVectors, buckets, memoryBytes, isFromCurrent, shift } = definition;
  const start = scriptLine(`classify table index ${table.index}`, {
    "acl-miss-next": table.deniesMiss && "deny",
    buckets: buckets !== TABLE_DEFAULTS.buckets && buckets,
    "memory-size": memoryBytes !== TABLE_DEFAULTS.memoryBytes && memoryBytes,
    skip,
    match: matchVectors,
    "current-data-flag": isFromCurrent && 1,
    "current-data-offset": isFromCurrent && shift !== 0 && shift,
  });
  yield `${start} mask ${mask.text}`;
  for (const [, { match, isDenied, opaque, fib }] of [...sessions].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const options = { "acl-hit-next": isDenied && "deny", "opaque-index": opaque !== NO_INDEX && opaque };
    const action = fib ? ` action set-ip${fib.family}-fib-id ${fib.id}` : "";
    yield `${scriptLine(`classify session table-index ${table.index}`, options)}${action} match ${match.text}`;
  }
}

export function* aclLines(interfaces: Interfaces, tables: AclTables): Generator<string> {
  for (const each of tables.all()) yield* tableLines(each);
  for (const { table } of tables.all())
    if (table.next) yield `classify table table ${table.index} next-table ${table.next.index}`;
  for (const each of interfaces.inNameOrder()) {
    for (const direction of DIRECTIONS) {
      const applied = tables.appliedTo(each, direction);
      const indices = KINDS.flatMap((kind) => (applied[kind] ? [`${kind}-table ${applied[kind].table.index}`] : []));
      if (indices.length > 0) yield `set interface ${direction} acl intfc ${each.name} ${indices.join(" ")}`;
    }
  }
}
