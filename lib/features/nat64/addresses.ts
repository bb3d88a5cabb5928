/** The outside addresses and their ports, and the choice of both for a new binding: RFC 6146 section 3.5.1.1. */
import { LISTENERS } from "../../net/ip/tables.ts";
import { UDP } from "../../wire/protocols.ts";
import { type Flow, swap16 } from "./flow.ts";
import { NO_RECORD, RecordIndex, RecordPool } from "./records.ts";
import { ADDRESS, ADDRESSES, ANY_TENANT, kindOf, type Nat64Columns, OTHER, POOLED, PORT_MAP_WORDS } from "./tables.ts";

const FIRST_HIGH_PORT = 1024;
const HIGH_PORTS = 65536 - FIRST_HIGH_PORT;
const EVEN_PORTS = 0x55555555;
const NO_PORT = 0;

export class Addresses {
  readonly pool: RecordPool;
  readonly index: RecordIndex;
  readonly words: Int32Array;
  private readonly portMaps: Int32Array;
  private readonly listeners: Int32Array;
  private readonly randoms = new Uint16Array(1024);
  private randomsLeft = 0;

  /** `listeners` is the router's own use of IPv4 ports. */
  constructor({ addresses, addressesByValue, portMaps }: Nat64Columns, listeners: Int32Array) {
    this.pool = new RecordPool(addresses, ADDRESS.words);
    this.index = new RecordIndex(ADDRESSES, addresses, addressesByValue);
    this.words = addresses;
    this.portMaps = portMaps;
    this.listeners = listeners;
  }

  /** It needs no lock: addresses come and go under the barrier. */
  find(address: number): number {
    this.index.key[0] = address;
    return this.index.find();
  }

  routerListensOn(protocol: number, port: number): boolean {
    return protocol === UDP && this.listeners[LISTENERS.udp + swap16(port)] !== 0;
  }

  isBound(record: number, protocol: number, number: number): boolean {
    return (this.portMaps[this.mapOf(record, kindOf(protocol)) + (number >> 5)] & (1 << number)) !== 0;
  }

  serves(record: number, table: number): boolean {
    const tenant = this.words[record + ADDRESS.tenant];
    const isPooled = record !== NO_RECORD && (this.words[record + ADDRESS.flags] & POOLED) !== 0;
    return isPooled && (tenant === table || tenant === ANY_TENANT);
  }

  /** Sets the flow's address and port, and returns the address's record. The paired one is kept while it has ports. */
  choose(flow: Flow, paired: number): number {
    if (this.serves(paired, flow.table) && this.choosePort(flow, paired)) return paired;
    const record = this.leastBusy(flow.table, kindOf(flow.protocol));
    return record !== NO_RECORD && this.choosePort(flow, record) ? record : NO_RECORD;
  }

  /** `change` is 1 for a binding that comes, and -1 for one that goes. */
  account(record: number, protocol: number, port: number, change: number): void {
    const kind = kindOf(protocol);
    const number = swap16(port);
    this.words[record + ADDRESS.busy + kind] += change;
    if (kind === OTHER) return;
    this.portMaps[this.mapOf(record, kind) + (number >> 5)] ^= 1 << number;
    if (number >= FIRST_HIGH_PORT) this.words[record + ADDRESS.busyHigh + 2 * kind + (number & 1)] += change;
  }

  private mapOf(record: number, kind: number): number {
    return ((record / ADDRESS.words) * OTHER + kind) * PORT_MAP_WORDS;
  }

  private hasRoom(record: number, kind: number): boolean {
    return kind === OTHER || this.hasHighPort(record, kind, 0) || this.hasHighPort(record, kind, 1);
  }

  private hasHighPort(record: number, kind: number, parity: number): boolean {
    return this.words[record + ADDRESS.busyHigh + 2 * kind + parity] < HIGH_PORTS / 2;
  }

  /** A tenant's own addresses come before the shared ones. */
  private leastBusy(table: number, kind: number): number {
    const { words } = this;
    let best = NO_RECORD;
    let lowest = Infinity;
    for (let record = ADDRESS.words; record <= this.pool.last; record += ADDRESS.words) {
      if (!this.serves(record, table) || !this.hasRoom(record, kind)) continue;
      const rank = words[record + ADDRESS.busy + kind] + (words[record + ADDRESS.tenant] === table ? 0 : 1 << 24);
      if (rank < lowest) best = record;
      lowest = Math.min(lowest, rank);
    }
    return best;
  }

  /** The range and the parity of the host's port are kept where they can be. */
  private choosePort(flow: Flow, record: number): boolean {
    const kind = kindOf(flow.protocol);
    flow.address = this.words[record + ADDRESS.value];
    flow.port = NO_PORT;
    if (kind === OTHER) return true;
    const map = this.mapOf(record, kind);
    const number = swap16(flow.hostPort);
    if (number < FIRST_HIGH_PORT && !flow.isIcmp) flow.port = this.freePort(flow, map, 0, FIRST_HIGH_PORT, number & 1);
    for (let other = 0; other < 2 && flow.port === NO_PORT; other++) {
      const parity = (number & 1) ^ other;
      if (this.hasHighPort(record, kind, parity))
        flow.port = this.freePort(flow, map, FIRST_HIGH_PORT, HIGH_PORTS, parity);
    }
    return flow.port !== NO_PORT;
  }

  /** The first free one from a random place on (RFC 6056). The host's own, which VPP never gives, comes last. */
  private freePort(flow: Flow, map: number, first: number, count: number, parity: number): number {
    const start = this.random() % count;
    const wordCount = count >> 5;
    let lastResort = NO_PORT;
    for (let step = 0; step <= wordCount; step++) {
      const word = (first >> 5) + (((start >> 5) + step) % wordCount);
      let free = ~this.portMaps[map + word] & (EVEN_PORTS << parity) & (step === 0 ? -1 << start : -1);
      for (; free !== 0; free &= free - 1) {
        const port = swap16(32 * word + 31 - Math.clz32(free & -free));
        if (port === NO_PORT || this.routerListensOn(flow.protocol, port)) continue;
        if (port !== flow.hostPort) return port;
        lastResort = port;
      }
    }
    return lastResort;
  }

  private random(): number {
    if (this.randomsLeft === 0) this.randomsLeft = crypto.getRandomValues(this.randoms).length;
    return this.randoms[--this.randomsLeft];
  }
}
