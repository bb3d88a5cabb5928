/** IPv4-embedded IPv6 addresses, RFC 6052. */
import { bytes } from "../../system/arena.ts";
import {
  addressBytes,
  hostMask,
  type IpAddress,
  type IpPrefix,
  lastAddress,
  literalPrefix,
  readAddress,
} from "../../wire/address.ts";
import { viewOf } from "../../wire/bytes.ts";
import { swap32 } from "./flow.ts";
import { PREFIX } from "./tables.ts";

export const WELL_KNOWN_PREFIX = literalPrefix("64:ff9b::/96");
export const PREFIX_LENGTHS = [32, 40, 48, 56, 64, 96];
/** Bits 64 to 71 are always zero, and the IPv4 address goes around them. */
export const RESERVED_BYTE = 8;
/** In a shuffle, it gives a zero. */
const NO_BYTE = 0xff;

function positionsOf({ length }: IpPrefix): number[] {
  const first = length / 8;
  return [0, 1, 2, 3].map((i) => first + i + Number(first <= RESERVED_BYTE && first + i >= RESERVED_BYTE));
}

export function embed(prefix: IpPrefix, address: IpAddress): IpAddress {
  const [result, inner] = [addressBytes(prefix), addressBytes(address)];
  for (const [i, position] of positionsOf(prefix).entries()) result[position] = inner[i];
  return readAddress(viewOf(result), 0, 6);
}

export function extract(prefix: IpPrefix, address: IpAddress): IpAddress {
  const outer = addressBytes(address);
  return readAddress(viewOf(Uint8Array.from(positionsOf(prefix), (position) => outer[position])), 0, 4);
}

/** The ranges of the special-purpose registry (RFC 6890) that are not global, each as its first and last address. */
const NOT_GLOBAL = [
  ...["0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.0.0.0/24"],
  ...["192.0.2.0/24", "192.168.0.0/16", "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3"],
]
  .map(literalPrefix)
  .flatMap((range) => [Number(range.value), Number(lastAddress(range).value)]);

/** Section 3.1 keeps the other addresses out of the well-known prefix. */
function isGlobal(address: number): boolean {
  for (let i = 0; i < NOT_GLOBAL.length; i += 2) {
    if (address >= NOT_GLOBAL[i] && address <= NOT_GLOBAL[i + 1]) return false;
  }
  return true;
}

/** The prefixes as the data plane has them. `at` is the arena offset of an IPv6 address. */
export class PrefixTable {
  private readonly records: Uint8Array;
  private readonly wellKnown = addressBytes(WELL_KNOWN_PREFIX);

  constructor(records: Uint8Array) {
    this.records = records;
  }

  set(table: number, prefix: IpPrefix | undefined): void {
    const record = this.records.subarray(table * PREFIX.bytes, (table + 1) * PREFIX.bytes).fill(0);
    if (!prefix) return;
    record.set(addressBytes(prefix), PREFIX.value);
    record.set(addressBytes({ family: 6, value: hostMask(6, 0) ^ hostMask(6, prefix.length) }), PREFIX.mask);
    record.fill(NO_BYTE, PREFIX.extract);
    for (const [i, position] of positionsOf(prefix).entries()) {
      record[PREFIX.extract + i] = position;
      record[PREFIX.embed + position] = i;
    }
  }

  covers(table: number, at: number): boolean {
    const { records } = this;
    const record = this.recordOf(table);
    for (let i = 0; i < 16; i++) {
      if ((bytes[at + i] & records[record + PREFIX.mask + i]) !== records[record + i]) return false;
    }
    return true;
  }

  /** Whether the table's prefix is the well-known one, and the address not global. */
  forbids(table: number, address: number): boolean {
    if (isGlobal(swap32(address) >>> 0)) return false;
    const record = this.recordOf(table);
    for (let i = 0; i < 16; i++) if (this.records[record + i] !== this.wellKnown[i]) return false;
    return this.records[record + PREFIX.extract] === WELL_KNOWN_PREFIX.length / 8;
  }

  extract(table: number, at: number): number {
    const shuffle = this.recordOf(table) + PREFIX.extract;
    let address = 0;
    for (let i = 0; i < 4; i++) address |= bytes[at + this.records[shuffle + i]] << (8 * i);
    return address;
  }

  embed(table: number, address: number, at: number): void {
    const { records } = this;
    const record = this.recordOf(table);
    for (let i = 0; i < 16; i++) bytes[at + i] = records[record + i];
    for (let i = 0; i < 4; i++) bytes[at + records[record + PREFIX.extract + i]] = address >> (8 * i);
  }

  private recordOf(table: number): number {
    return this.records[table * PREFIX.bytes + PREFIX.mask] ? table * PREFIX.bytes : 0;
  }
}
