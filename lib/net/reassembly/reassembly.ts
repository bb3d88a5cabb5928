/** The control plane's hold on reassembly. */
import type { Graph } from "../../graph/graph.ts";
import { HashTable } from "../../tables/hash.ts";
import { UserError } from "../../text/errors.ts";
import { FAMILIES, type Family, formatAddress, readAddress } from "../../wire/address.ts";
import { IP } from "../../wire/ip.ts";
import type { Interface } from "../interface/interface.ts";
import { unicastArcs } from "../ip/tables.ts";
import { featureNodes } from "./nodes.ts";
import { KEY_ADDRESSES, KEY_ID, KEY_TABLE, KEYS, MAX_REASSEMBLIES, reassemblyTables, SETTING } from "./tables.ts";

export interface ReassemblySettings {
  /** From a packet's first fragment to arrive. */
  readonly timeoutMs: number;
  /** On each thread. */
  readonly maxReassemblies: number;
  readonly maxFragments: number;
  /** How often the packets in progress are checked for their timeout. */
  readonly walkMs: number;
  /** Whether packets for the router are reassembled. */
  readonly isLocal: boolean;
}

export const DEFAULT_SETTINGS: ReassemblySettings = {
  timeoutMs: 2000,
  maxReassemblies: 1024,
  maxFragments: 128,
  walkMs: 100,
  isLocal: true,
};
export const MAX_FRAGMENTS = 1024;
/** The part of the buffers that the fragments of one family may hold. */
const BUFFER_SHARE = 1 / 6;

export interface PacketInProgress {
  readonly thread: number;
  readonly tableIndex: number;
  readonly source: string;
  readonly destination: string;
  readonly id: number;
  readonly fragments: number;
}

export class Reassembly {
  readonly settings: Record<Family, ReassemblySettings> = { 4: DEFAULT_SETTINGS, 6: DEFAULT_SETTINGS };
  private readonly graph: Graph;

  constructor(graph: Graph) {
    this.graph = graph;
    for (const family of FAMILIES) this.configure(family, {});
  }

  configure(family: Family, changes: Partial<ReassemblySettings>): void {
    const { graph } = this;
    const wanted = { ...this.settings[family], ...changes };
    if (wanted.maxReassemblies > MAX_REASSEMBLIES) throw new UserError(`the limit is ${MAX_REASSEMBLIES} reassemblies`);
    if (wanted.maxFragments > MAX_FRAGMENTS) throw new UserError(`the limit is ${MAX_FRAGMENTS} fragments in a packet`);
    const { settings } = graph.attach(reassemblyTables[family]);
    this.settings[family] = wanted;
    graph.reconfigure(() => {
      settings[SETTING.timeoutSeconds] = wanted.timeoutMs / 1000;
      settings[SETTING.maxReassemblies] = wanted.maxReassemblies;
      settings[SETTING.maxFragments] = wanted.maxFragments;
      settings[SETTING.walkSeconds] = Math.max(1, wanted.walkMs) / 1000;
      settings[SETTING.isLocal] = Number(wanted.isLocal);
      settings[SETTING.budget] = (graph.pools[0].count * BUFFER_SHARE) / Math.max(1, graph.workerCount);
    });
  }

  isEnabledOn(target: Interface, family: Family): boolean {
    return this.graph.arcs.enabledOn(unicastArcs[family], target.index).includes(featureNodes[family]);
  }

  setEnabled(target: Interface, family: Family, isEnabled: boolean): void {
    this.graph.arcs.set(featureNodes[family], target.index, isEnabled);
  }

  inProgress(family: Family): PacketInProgress[] {
    const scratch = new DataView(new ArrayBuffer(4 * KEYS.keyWords));
    const addressAt = (offset: number): string =>
      formatAddress(readAddress(scratch, 4 * KEY_ADDRESSES + offset, family));
    const ofThread = (slotByKey: Int32Array, fragments: Int32Array, thread: number): PacketInProgress[] =>
      Array.from(new HashTable(KEYS, slotByKey).entries(), ([key, slot]) => {
        for (const [i, word] of key.entries()) scratch.setInt32(4 * i, word);
        const [source, destination] = [addressAt(0), addressAt(IP[family].addressBytes)];
        const id = key[KEY_ID] >>> (family === 4 ? 8 : 0);
        return { thread, tableIndex: key[KEY_TABLE], source, destination, id, fragments: fragments[slot] };
      });
    const rows = this.graph.rows(reassemblyTables[family]).slice(0, -1);
    return this.graph.barrier(() =>
      rows.flatMap(({ slotByKey, fragments }, thread) => ofThread(slotByKey, fragments, thread)),
    );
  }
}
