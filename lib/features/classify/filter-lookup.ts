/** The filters of the tracer and of captures, as the data plane sees them. */
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { type ColumnsOf, column, defineTables } from "../../graph/shared.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { interfaceTables, LOCAL0 } from "../../net/interface/tables.ts";
import { HEADER_BYTES } from "../../wire/ethernet.ts";
import { ClassifyLookup, NO_TABLE } from "./lookup.ts";

/** An interface's filter has the slot of its index, and these two follow. */
export const PCAP_FILTER = MAX_INTERFACES;
export const TRACE_FILTER = MAX_INTERFACES + 1;

export const filterTables = defineTables("classify-filters", () => ({
  firstTable: column(Int32Array, TRACE_FILTER + 1),
}));

export class FilterLookup {
  private readonly lookup: ClassifyLookup;
  private readonly firstTable: Int32Array;
  private readonly interfaces: ColumnsOf<typeof interfaceTables>;

  constructor(thread: GraphThread) {
    this.lookup = new ClassifyLookup(thread);
    this.firstTable = thread.attach(filterTables).firstTable;
    this.interfaces = thread.attach(interfaceTables);
  }

  exists(filter: number): boolean {
    return this.firstTable[filter] !== NO_TABLE;
  }

  /** Whether an interface carries IP packets with no Ethernet header. */
  isBare(interfaceIndex: number): boolean {
    const { macHigh, macLow } = this.interfaces;
    return interfaceIndex !== LOCAL0 && (macHigh[interfaceIndex] | macLow[interfaceIndex]) === 0;
  }

  /** A filter that does not exist matches nothing. */
  matches(filter: number, start: number, length: number, isBare: boolean): boolean {
    const link = isBare ? start - HEADER_BYTES : start;
    this.lookup.setOrigins(link, start, link);
    return this.lookup.match(this.firstTable[filter], start, start + length) >= 0;
  }
}
