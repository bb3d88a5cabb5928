/** The security association database. Policies and tunnels name SAs by their IDs, and so outlast them. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Fib } from "../../net/fib/fib.ts";
import { writeTunnel } from "../../net/tunnel/tunnel.ts";
import { Emitter } from "../../runtime/emitter.ts";
import { randomBytes } from "../../system/random.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import { UserError } from "../../text/errors.ts";
import { MIN_ALIGNMENT } from "../../wire/esp.ts";
import { type Algorithm, BLOCK_BYTES, type CryptoHandlers, ENGINES } from "../crypto/index.ts";
import { ENCRYPTIONS, INTEGRITIES, icvBytesOf } from "./algorithms.ts";
import { flowLabelOf } from "./flow-label.ts";
import { type SaSettings, validated } from "./sa.ts";
import * as tables from "./tables.ts";
import { ReplayWindows } from "./window.ts";

const { MAX_SAS, SA_COUNTERS, SA_WORDS, Sa, STATE_WORDS } = tables;
const MAX_SERIAL = 0xffff;
const SHOWN_WINDOW_PACKETS = 64;

export interface SecurityAssociation extends SaSettings {
  readonly index: number;
  readonly handle: number;
  /** The worker that it was bound to, from 0. */
  readonly worker: number | undefined;
}

export interface SaState {
  readonly thread: number;
  readonly sent: bigint;
  readonly received: bigint;
  /** The latest 64 numbers, the highest in the top bit. A bit is clear while its packet is awaited. */
  readonly window: bigint;
}

export interface SaCounters {
  readonly packets: number;
  readonly bytes: number;
  readonly errors: Readonly<Record<tables.SaError, number>>;
}

function flagsOf({ usesEsn, checksReplay, udp, encryption: { cipher }, integrity: { hmac } }: SaSettings): number {
  return (
    (usesEsn ? tables.USES_ESN : 0) |
    (checksReplay ? tables.CHECKS_REPLAY : 0) |
    (udp ? tables.IN_UDP : 0) |
    (cipher || hmac ? 0 : tables.IS_NULL) |
    (cipher?.mode === "aead" ? tables.IS_AEAD : 0)
  );
}

export class SaDatabase {
  /** An SA is about to be added, or changed, to these settings. A listener that cannot use them throws. */
  readonly proposed = new Emitter<SaSettings>();
  /** The SA with this ID came, changed or went. The threads stay held until the listeners have followed. */
  readonly changed = new Emitter<number>();
  readonly indices = new IndexPool("SAs", MAX_SAS);
  private readonly graph: Graph;
  private readonly fib: Fib;
  private readonly handlers: CryptoHandlers;
  private readonly columns: tables.IpsecColumns;
  private readonly windows: ReplayWindows;
  private readonly byId = new Map<number, SecurityAssociation>();
  private readonly byIndex = new Map<number, SecurityAssociation>();
  private serial = 0;
  private revision = 0;

  constructor(graph: Graph, fib: Fib, handlers: CryptoHandlers) {
    this.graph = graph;
    this.fib = fib;
    this.handlers = handlers;
    this.columns = graph.attach(tables.ipsecTables);
    this.windows = new ReplayWindows(this.columns);
    handlers.changed.on(() =>
      graph.reconfigure(() => {
        for (const sa of this.byId.values()) this.writeEngines(sa);
      }),
    );
  }

  /** In order of index. */
  all(): SecurityAssociation[] {
    return [...this.byIndex.values()].sort((a, b) => a.index - b.index);
  }

  at(index: number): SecurityAssociation | undefined {
    return this.byIndex.get(index);
  }

  find(id: number): SecurityAssociation | undefined {
    return this.byId.get(id);
  }

  withHandle(handle: number): SecurityAssociation | undefined {
    const found = this.at(tables.indexOfHandle(handle));
    return found?.handle === handle ? found : undefined;
  }

  handleOf(id: number): number {
    return this.find(id)?.handle ?? tables.NO_SA;
  }

  require(id: number): SecurityAssociation {
    const found = this.find(id);
    if (found) return found;
    throw new ApiError("NO_SUCH_ENTRY", `no SA has the ID ${id}`);
  }

  add(given: SaSettings): SecurityAssociation {
    if (this.byId.has(given.id)) throw new ApiError("ENTRY_ALREADY_EXISTS", `SA ${given.id} exists already`);
    const settings = validated(given);
    this.proposed.emit(settings);
    const index = this.indices.take();
    this.serial = (this.serial % MAX_SERIAL) + 1;
    const sa = { ...settings, index, handle: this.serial * MAX_SAS + index, worker: undefined };
    const { keys, states } = this.columns;
    keys.set(sa.cipherKey, index * tables.KEY_BYTES);
    keys.set(sa.hmacKey, index * tables.KEY_BYTES + tables.HMAC_KEY);
    // So the same keys, after a restart or in another SA, get other IVs.
    states.set(new Int32Array(randomBytes(4 * tables.IV_WORDS).buffer), index * STATE_WORDS + tables.IV);
    this.writeEngines(sa);
    this.store(sa);
    return sa;
  }

  /** Moves an SA to other addresses or ports. Its numbers go on. */
  update(sa: SecurityAssociation, changes: Partial<Pick<SaSettings, "tunnel" | "udp" | "keepaliveSeconds">>): void {
    if (changes.tunnel && !sa.tunnel) throw new UserError(`SA ${sa.id} is in transport mode`);
    if (changes.udp && !sa.udp) throw new UserError(`SA ${sa.id} is not in UDP`);
    const updated = { ...sa, ...changes };
    this.proposed.emit(validated(updated));
    this.store(updated);
  }

  /** What it protected is dropped from now on, until an SA with its ID is added. */
  delete(sa: SecurityAssociation): void {
    const { index } = sa;
    const { sas, keys, states } = this.columns;
    this.byId.delete(sa.id);
    this.byIndex.delete(index);
    this.graph.reconfigure(() => {
      this.windows.reset(index, 0n, false);
      sas.fill(0, index * SA_WORDS, (index + 1) * SA_WORDS);
      keys.fill(0, index * tables.KEY_BYTES, (index + 1) * tables.KEY_BYTES);
      states.fill(0, index * STATE_WORDS, (index + 1) * STATE_WORDS);
      this.clearCounters([sa]);
      this.changed.emit(sa.id);
    });
    this.indices.release(index);
    if (sa.tunnel) this.fib.releaseTable(sa.tunnel.table);
  }

  /** Without a worker, the next one that needs the SA gets it. */
  bind(sa: SecurityAssociation, worker: number | undefined): void {
    const { workerCount } = this.graph;
    if (worker !== undefined && worker >= workerCount) {
      throw new ApiError("INVALID_WORKER", "no such worker", `the router has ${workerCount} workers, numbered from 0`);
    }
    this.graph.barrier(() => {
      this.columns.sas[sa.index * SA_WORDS + Sa.THREAD] = worker === undefined ? 0 : worker + 1;
      this.store({ ...sa, worker });
    });
  }

  /** Makes this the latest number in both directions. */
  setSequence({ id, index, usesEsn }: SecurityAssociation, sequence: bigint): void {
    if (sequence >> 32n && !usesEsn) throw new UserError(`the numbers of SA ${id} have only 32 bits`);
    this.graph.barrier(() => {
      this.columns.states[index * STATE_WORDS + tables.SENT_HIGH] = Number(sequence >> 32n);
      this.columns.states[index * STATE_WORDS + tables.SENT_LOW] = Number(BigInt.asUintN(32, sequence));
      this.windows.reset(index, sequence, true);
    });
  }

  stateOf({ index }: SecurityAssociation): SaState {
    const { sas, states } = this.columns;
    const numberAt = (high: number): bigint => {
      const [upper, lower] = states.subarray(index * STATE_WORDS + high);
      return (BigInt(upper >>> 0) << 32n) | BigInt(lower >>> 0);
    };
    const bits = Array.from({ length: SHOWN_WINDOW_PACKETS }, (_, age) => (this.windows.awaits(index, -age) ? 0 : 1));
    return {
      thread: sas[index * SA_WORDS + Sa.THREAD],
      sent: numberAt(tables.SENT_HIGH),
      received: numberAt(tables.TOP_HIGH),
      window: BigInt(`0b${bits.join("")}`),
    };
  }

  countersOf({ index }: SecurityAssociation): SaCounters {
    const rows = this.graph.rows(tables.ipsecTables);
    const total = (at: number): number => rows.reduce((sum, row) => sum + row.saCounters[index * SA_COUNTERS + at], 0);
    const errors = Object.fromEntries(tables.SA_ERROR_KEYS.map((key, i) => [key, total(tables.FIRST_SA_ERROR + i)]));
    return { packets: total(0), bytes: total(1), errors: errors as SaCounters["errors"] };
  }

  clearCounters(cleared: readonly SecurityAssociation[]): void {
    this.graph.barrier(() => {
      for (const { saCounters } of this.graph.rows(tables.ipsecTables)) {
        for (const { index } of cleared) saCounters.fill(0, index * SA_COUNTERS, (index + 1) * SA_COUNTERS);
      }
    });
  }

  private store(sa: SecurityAssociation): void {
    const old = this.byId.get(sa.id);
    if (sa.tunnel) sa.tunnel.table.users++;
    this.byId.set(sa.id, sa);
    this.byIndex.set(sa.index, sa);
    this.graph.barrier(() => {
      this.writeSettings(sa);
      this.changed.emit(sa.id);
    });
    if (old?.tunnel) this.fib.releaseTable(old.tunnel.table);
  }

  private writeSettings(sa: SecurityAssociation): void {
    const { tunnel, udp, encryption, integrity } = sa;
    const record = this.columns.sas.subarray(sa.index * SA_WORDS);
    writeTunnel(record, 0, tunnel, tunnel && flowLabelOf(tunnel));
    record[Sa.HANDLE] = sa.handle;
    record[Sa.SPI] = sa.spi;
    record[Sa.FLAGS] = flagsOf(sa);
    record[Sa.SALT] = sa.salt;
    record[Sa.UDP_PORTS] = udp ? (udp.source << 16) | udp.destination : 0;
    record[Sa.IV_BYTES] = encryption.ivBytes;
    record[Sa.ICV_BYTES] = icvBytesOf(encryption, integrity);
    record[Sa.ALIGNMENT] = encryption.cipher?.mode === "cbc" ? BLOCK_BYTES : MIN_ALIGNMENT;
    record[Sa.WINDOW_PACKETS] = sa.windowPackets;
    record[Sa.ENCRYPTION] = ENCRYPTIONS.indexOf(encryption);
    record[Sa.INTEGRITY] = INTEGRITIES.indexOf(integrity);
    record[Sa.HMAC_KEY_BYTES] = sa.hmacKey.length;
  }

  private writeEngines({ index, encryption, integrity }: SecurityAssociation): void {
    const record = this.columns.sas.subarray(index * SA_WORDS);
    const engineOf = (algorithm?: Algorithm): number =>
      algorithm ? ENGINES.indexOf(this.handlers.engineOf(algorithm)) : 0;
    record[Sa.CIPHER_ENGINE] = engineOf(encryption.cipher);
    record[Sa.HMAC_ENGINE] = engineOf(integrity.hmac);
    record[Sa.REVISION] = ++this.revision;
  }
}
