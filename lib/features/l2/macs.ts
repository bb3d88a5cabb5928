/** The MAC table, for the control plane: configured entries, flushes and ageing. Graph threads add the rest. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import { scratchOf } from "../../graph/scratch.ts";
import { Emitter } from "../../runtime/emitter.ts";
import type { Router } from "../../runtime/router.ts";
import { bytes, view, words } from "../../system/arena.ts";
import { KEY, NO_RECORD, RecordTable } from "../../tables/records.ts";
import { UserError } from "../../text/errors.ts";
import { formatMac, isUnicastMac, type Mac, macBytes, readMac } from "../../wire/mac.ts";
import type { Bridge } from "./bridge.ts";
import * as l2 from "./tables.ts";

const { KIND, LAST_SEEN, LEARNED, PORT, REPORTED_PORT } = l2;

export const KINDS = {
  /** Learning may move it, and it is a learned one from then on. */
  movable: l2.NEVER_AGES,
  static: l2.NEVER_AGES | l2.STATIC,
  filter: l2.NEVER_AGES | l2.STATIC | l2.FILTER,
  bvi: l2.NEVER_AGES | l2.STATIC | l2.BVI,
} as const;

export interface MacEntry {
  readonly mac: Mac;
  readonly bridgeIndex: number;
  /** An interface's index; zero for a filter. */
  readonly port: number;
  readonly kind: number;
  readonly lastSeenSeconds: number;
}

/** What is left out chooses all. */
export interface MacChoice {
  readonly bridgeIndex?: number;
  readonly port?: number;
  readonly isLearned?: boolean;
}

export interface MacChange {
  readonly action: "ADD" | "MOVE" | "DELETE";
  readonly mac: Mac;
  readonly port: number;
}

function macOf(entry: number): Mac {
  return readMac(view, (entry + KEY) << 2);
}

function isChosen(entry: number, { bridgeIndex, port, isLearned }: MacChoice): boolean {
  return (
    (bridgeIndex === undefined || bridgeIndex === l2.bridgeOfEntry(entry)) &&
    (port === undefined || port === words[entry + PORT]) &&
    (isLearned === undefined || isLearned === (words[entry + KIND] === LEARNED))
  );
}

export class MacTable {
  /** The most that can be learned, in all bridges together. */
  readonly capacity: number;
  /** An entry that `takeNews` has told of is going. */
  readonly forgetting = new Emitter<MacChange>();
  private readonly graph: Graph;
  private readonly columns: l2.L2Columns;
  private readonly table: RecordTable;
  private readonly key: number;

  constructor({ graph, config }: Router) {
    this.graph = graph;
    this.capacity = config.get(l2.learnSection).limit;
    this.columns = graph.attach(l2.l2Tables);
    this.table = new RecordTable(this.columns.macs, l2.macShape(this.capacity));
    this.key = scratchOf(this.columns.keys, graph);
    this.learnLimit = this.capacity;
  }

  get size(): number {
    return this.table.size;
  }

  get learnLimit(): number {
    return this.columns.learnLimit[0];
  }

  set learnLimit(limit: number) {
    this.columns.learnLimit[0] = Math.min(limit, this.capacity);
  }

  /** In one bridge, or in all. */
  learnedCount(bridge?: Bridge): number {
    return this.columns.learnedCount[bridge?.index ?? 0];
  }

  /** In order of bridge index and address. */
  entries(choice: MacChoice): MacEntry[] {
    const chosen = this.table.select((entry) => isChosen(entry, choice));
    const entries = chosen.map((entry) => ({
      mac: macOf(entry),
      bridgeIndex: l2.bridgeOfEntry(entry),
      port: words[entry + PORT],
      kind: words[entry + KIND],
      lastSeenSeconds: words[entry + LAST_SEEN],
    }));
    return entries.sort((a, b) => a.bridgeIndex - b.bridgeIndex || a.mac - b.mac);
  }

  requireRoom(): void {
    if (this.graph.barrier(() => this.size - this.learnedCount()) >= l2.MAX_CONFIGURED_MACS) {
      throw new UserError(`no room for more configured MAC addresses: the limit is ${l2.MAX_CONFIGURED_MACS}`);
    }
  }

  /** Takes the place of any entry that the address has. */
  set(bridge: Bridge, mac: Mac, port: number, kind: number): void {
    if (mac !== 0 && !isUnicastMac(mac)) throw new UserError(`${formatMac(mac)} is a group address, which is flooded`);
    this.graph.barrier(() => {
      const old = this.find(bridge, mac);
      if (old === NO_RECORD || words[old + KIND] === LEARNED) this.requireRoom();
      if (old !== NO_RECORD) this.removeEntry(old);
      const entry = this.table.prepare(this.key);
      words[entry + PORT] = port;
      words[entry + KIND] = kind;
      this.table.publish(entry);
    });
  }

  /** With a port, only an entry that leads there or is a filter. */
  delete(bridge: Bridge, mac: Mac, port?: number): void {
    const entry = this.find(bridge, mac);
    if (entry === NO_RECORD || (port !== undefined && (words[entry + PORT] || port) !== port)) {
      throw new ApiError("NO_SUCH_ENTRY", `bridge domain ${bridge.id} has no such entry for ${formatMac(mac)}`);
    }
    this.graph.barrier(() => this.removeEntry(entry));
  }

  remove(choice: MacChoice): void {
    this.removeWhere((entry) => isChosen(entry, choice));
  }

  /** Removes the learned entries that were last seen before the time that their bridge's index gives. */
  expire(cutoffSeconds: ReadonlyMap<number, number>): void {
    this.removeWhere(
      (entry) =>
        words[entry + KIND] === LEARNED &&
        words[entry + LAST_SEEN] < (cutoffSeconds.get(l2.bridgeOfEntry(entry)) ?? -Infinity),
    );
  }

  /** What was learned or has moved since the last call. */
  takeNews(): MacChange[] {
    if (Atomics.exchange(this.columns.hasNews, 0, 0) === 0) return [];
    const isNews = (entry: number): boolean =>
      words[entry + KIND] === LEARNED && words[entry + REPORTED_PORT] !== words[entry + PORT];
    return this.table.select(isNews).map((entry) => {
      const action = words[entry + REPORTED_PORT] === 0 ? "ADD" : "MOVE";
      const port = words[entry + PORT];
      words[entry + REPORTED_PORT] = port;
      return { action, mac: macOf(entry), port };
    });
  }

  private find(bridge: Bridge, mac: Mac): number {
    bytes.set(macBytes(mac), this.key);
    return this.table.find(l2.macKey(this.key, this.key, bridge.index));
  }

  private removeWhere(isDoomed: (entry: number) => boolean): void {
    this.table.sweep(this.graph, isDoomed, (entry) => this.removeEntry(entry));
  }

  private removeEntry(entry: number): void {
    const { learnedCount } = this.columns;
    const port = words[entry + REPORTED_PORT];
    if (port !== 0) this.forgetting.emit({ action: "DELETE", mac: macOf(entry), port });
    if (words[entry + KIND] === LEARNED) {
      learnedCount[0]--;
      learnedCount[l2.bridgeOfEntry(entry)]--;
    }
    this.table.remove(entry);
  }
}
