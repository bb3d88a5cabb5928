/** IP addresses and prefixes for the control plane. One representation serves both families. */

export type Family = 4 | 6;
export const FAMILIES: readonly Family[] = [4, 6];

export interface IpAddress {
  readonly family: Family;
  readonly value: bigint;
}

/** The host bits are kept, so this is an interface's address too. `network` clears them. */
export interface IpPrefix extends IpAddress {
  readonly length: number;
}

export function addressBits(family: Family): number {
  return family === 4 ? 32 : 128;
}

function parseIp4(text: string): bigint | undefined {
  const parts = /^(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})$/.exec(text)?.slice(1).map(Number);
  return parts?.every((part) => part < 256) ? BigInt(parts.reduce((sum, part) => sum * 256 + part)) : undefined;
}

function parseIp6(text: string): bigint | undefined {
  const tail = text.slice(text.lastIndexOf(":") + 1);
  const embedded = parseIp4(tail);
  const halves = (embedded === undefined ? text : `${text.slice(0, -tail.length)}0:0`).split("::");
  const [front, back = []] = halves.map((half) => (half === "" ? [] : half.split(":")));
  const missing = 8 - front.length - back.length;
  if (halves.length > 2 || (halves.length === 2 ? missing < 1 : missing !== 0)) return undefined;
  const groups = [...front, ...Array<string>(missing).fill("0"), ...back];
  if (!groups.every((group) => /^[0-9a-f]{1,4}$/i.test(group))) return undefined;
  return BigInt(`0x${groups.map((group) => group.padStart(4, "0")).join("")}`) | (embedded ?? 0n);
}

export function parseAddress(text: string): IpAddress | undefined {
  const family = text.includes(":") ? 6 : 4;
  const value = family === 4 ? parseIp4(text) : parseIp6(text);
  return value === undefined ? undefined : { family, value };
}

export function parsePrefix(text: string): IpPrefix | undefined {
  const match = /^([^/]+)\/(\d{1,3})$/.exec(text);
  const address = match && parseAddress(match[1]);
  if (!address || Number(match[2]) > addressBits(address.family)) return undefined;
  return { family: address.family, value: address.value, length: Number(match[2]) };
}

/** For addresses that the source code spells out. */
export function literalPrefix(text: string): IpPrefix {
  const prefix = parsePrefix(text);
  if (!prefix) throw new RangeError(`${text} is not a prefix`);
  return prefix;
}

/** IPv6 in the form of RFC 5952. */
export function formatAddress(address: IpAddress): string {
  if (address.family === 4) return addressBytes(address).join(".");
  const groups = Array.from({ length: 8 }, (_, i) => ((address.value >> BigInt(112 - 16 * i)) & 0xffffn).toString(16));
  const text = `:${groups.join(":")}:`;
  const longest = (text.match(/:0(:0)+(?=:)/g) ?? []).reduce(
    (best, run) => (run.length > best.length ? run : best),
    "",
  );
  return (longest ? text.replace(`${longest}:`, "::") : text).replace(/^:(?!:)|(?<!:):$/g, "");
}

export function formatPrefix(prefix: IpPrefix): string {
  return `${formatAddress(prefix)}/${prefix.length}`;
}

export function bigEndianBytes(value: bigint, count: number): Uint8Array {
  return Buffer.from(value.toString(16).padStart(count * 2, "0"), "hex");
}

export function addressBytes({ family, value }: IpAddress): Uint8Array {
  return bigEndianBytes(value, addressBits(family) / 8);
}

/** Fills `words` with the address as big-endian 32-bit numbers, first word first. */
export function storeAddressWords({ family, value }: IpAddress, words: Int32Array, at: number): void {
  if (family === 4) words[at] = Number(value);
  else for (let i = 0; i < 4; i++) words[at + i] = Number(BigInt.asUintN(32, value >> BigInt(96 - 32 * i)));
}

export function readAddress(view: DataView, at: number, family: Family): IpAddress {
  const value = family === 4 ? BigInt(view.getUint32(at)) : (view.getBigUint64(at) << 64n) | view.getBigUint64(at + 8);
  return { family, value };
}

const HOST_MASKS = Array.from({ length: 129 }, (_, bits) => (1n << BigInt(bits)) - 1n);

export function hostMask(family: Family, length: number): bigint {
  return HOST_MASKS[addressBits(family) - length];
}

export function network({ family, value }: IpAddress, length: number): IpPrefix {
  return { family, value: value - (value & hostMask(family, length)), length };
}

export function hostPrefix({ family, value }: IpAddress): IpPrefix {
  return { family, value, length: addressBits(family) };
}

export function lastAddress({ family, value, length }: IpPrefix): IpAddress {
  return { family, value: value | hostMask(family, length) };
}

export function sameAddress(a: IpAddress, b: IpAddress): boolean {
  return a.family === b.family && a.value === b.value;
}

export function contains(prefix: IpPrefix, address: IpAddress): boolean {
  return prefix.family === address.family && (prefix.value ^ address.value) <= hostMask(prefix.family, prefix.length);
}

export function overlaps(a: IpPrefix, b: IpPrefix): boolean {
  return contains(a, b) || contains(b, a);
}

export function compareAddresses(a: IpAddress, b: IpAddress): number {
  return a.family - b.family || (a.value < b.value ? -1 : a.value > b.value ? 1 : 0);
}

const LINK_LOCAL = literalPrefix("fe80::/10");
const MULTICAST = [literalPrefix("224.0.0.0/4"), literalPrefix("ff00::/8")];

export function isLinkLocal6(address: IpAddress): boolean {
  return contains(LINK_LOCAL, address);
}

export function isMulticast(address: IpAddress): boolean {
  return MULTICAST.some((prefix) => contains(prefix, address));
}

/** Whether one host could own the address. */
export function isUnicast(address: IpAddress): boolean {
  return address.value !== 0n && !isMulticast(address) && !(address.family === 4 && address.value === 0xffffffffn);
}
