import type { Fib } from "../../net/fib/fib.ts";
import type { FibTable } from "../../net/fib/table.ts";

/** The IPv6 table with this number, which is made if need be, as in VPP. `Fib.releaseTable` lets go of it. */
export function holdTenant(fib: Fib, id: number): FibTable {
  const table = fib.findTable(6, id) ?? fib.addTable(6, id);
  table.users++;
  return table;
}
