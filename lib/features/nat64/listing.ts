/** Bindings and sessions with their tables, as `show` and the dumps give them. */
import { Fib } from "../../net/fib/fib.ts";
import type { FibTable } from "../../net/fib/table.ts";
import type { Router } from "../../runtime/router.ts";
import type { IpAddress } from "../../wire/address.ts";
import type { Binding, ListedBinding, ListedSession } from "./bindings.ts";
import { Nat64 } from "./nat64.ts";
import { embed } from "./prefix.ts";

export type ProtocolTest = (protocol: number) => boolean;
type InTable<T> = T & { readonly table: FibTable };

function* inTables<T extends Binding>(router: Router, all: Iterable<T>, isWanted: ProtocolTest): Generator<InTable<T>> {
  const tables = new Map(Array.from(router.get(Fib).tables(6), (table) => [table.index, table]));
  for (const each of all) {
    const table = tables.get(each.tableIndex);
    if (table && isWanted(each.protocol)) yield { ...each, table };
  }
}

export function listBindings(router: Router, isWanted: ProtocolTest): Generator<InTable<ListedBinding>> {
  return inTables(router, router.get(Nat64).bindings.all(), isWanted);
}

export function* listSessions(
  router: Router,
  isWanted: ProtocolTest,
): Generator<InTable<ListedSession> & { readonly insideRemote: IpAddress }> {
  const nat64 = router.get(Nat64);
  for (const session of inTables(router, nat64.bindings.sessions(router.clock.now()), isWanted)) {
    yield { ...session, insideRemote: embed(nat64.prefixOf(session.table), session.remote) };
  }
}
