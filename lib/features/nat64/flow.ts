import { view } from "../../system/arena.ts";
import { ICMP4 } from "../../wire/protocols.ts";

/** Both sides of one conversation, as its words load from a packet. Each step of a translation fills in its part. */
export class Flow {
  /** The index of the host's IPv6 table. */
  table = 0;
  protocol = 0;
  readonly host = new Int32Array(4);
  hostPort = 0;
  /** What stands for the host in IPv4. */
  address = 0;
  port = 0;
  remote = 0;
  /** Zero for ICMP, whose identifier is the host's port. */
  remotePort = 0;

  setHost(source: Int32Array, at: number): void {
    for (let word = 0; word < 4; word++) this.host[word] = source[at + word];
  }

  copyHost(target: Int32Array, at: number): void {
    for (let word = 0; word < 4; word++) target[at + word] = this.host[word];
  }

  readHost(at: number): void {
    for (let word = 0; word < 4; word++) this.host[word] = view.getInt32(at + 4 * word, true);
  }

  writeHost(at: number): void {
    for (let word = 0; word < 4; word++) view.setInt32(at + 4 * word, this.host[word], true);
  }

  get isIcmp(): boolean {
    return this.protocol === ICMP4;
  }
}

/** Turns a port as it loads into its number, and back. */
export function swap16(value: number): number {
  return ((value & 0xff) << 8) | (value >> 8);
}

export function swap32(value: number): number {
  return (swap16(value & 0xffff) << 16) | swap16(value >>> 16);
}
