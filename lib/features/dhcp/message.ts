/** DHCP messages, RFC 2131 section 2, with the options of RFC 2132. */
import { addressBytes, type IpAddress, readAddress } from "../../wire/address.ts";
import { concat, viewOf } from "../../wire/bytes.ts";
import { type Mac, macBytes, readMac } from "../../wire/mac.ts";

export const SERVER_PORT = 67;
export const CLIENT_PORT = 68;
export const MessageType = { discover: 1, offer: 2, request: 3, decline: 4, ack: 5, nak: 6, release: 7 } as const;
export const Option = {
  subnetMask: 1,
  router: 3,
  nameServer: 6,
  hostname: 12,
  requestedAddress: 50,
  leaseTime: 51,
  overload: 52,
  messageType: 53,
  serverId: 54,
  parameterList: 55,
  renewalTime: 58,
  rebindingTime: 59,
  clientId: 61,
} as const;

const XID = 4;
const SECONDS = 8;
const FLAGS = 10;
const CLIENT_ADDRESS = 12;
const YOUR_ADDRESS = 16;
export const CLIENT_MAC = 28;
const SERVER_NAME = 44;
const FILE = 108;
const COOKIE = 236;
export const OPTIONS = 240;
const MAGIC_COOKIE = 0x63825363;
const BROADCAST_FLAG = 0x8000;
/** A request, over Ethernet, with 6 bytes of address. */
const FIRST_BYTES = [1, 1, 6];
/** Old relays drop anything shorter (RFC 1542 section 2.1). */
const MIN_BYTES = 300;
const [PAD, END] = [0, 255];

/** Those with no value are left out. */
export type Options = readonly (readonly [code: number, value: Uint8Array | undefined])[];

export interface Request {
  readonly type: number;
  readonly xid: number;
  readonly seconds: number;
  readonly wantsBroadcast: boolean;
  readonly mac: Mac;
  /** The one that the client is using. */
  readonly address?: IpAddress;
  readonly options: Options;
}

export function buildRequest({ type, xid, seconds, wantsBroadcast, mac, address, options }: Request): Uint8Array {
  const fixed = Buffer.alloc(OPTIONS);
  fixed.set(FIRST_BYTES);
  fixed.writeUInt32BE(xid, XID);
  fixed.writeUInt16BE(Math.min(Math.floor(seconds), 0xffff), SECONDS);
  fixed.writeUInt16BE(wantsBroadcast ? BROADCAST_FLAG : 0, FLAGS);
  if (address) fixed.set(addressBytes(address), CLIENT_ADDRESS);
  fixed.set(macBytes(mac), CLIENT_MAC);
  fixed.writeUInt32BE(MAGIC_COOKIE, COOKIE);
  const encoded = options.flatMap(([code, value]) => (value ? [code, value.length, ...value] : []));
  const message = concat(fixed, [Option.messageType, 1, type], encoded, [END]);
  return concat(message, new Uint8Array(Math.max(0, MIN_BYTES - message.length)));
}

export class Reply {
  readonly xid: number;
  readonly mac: Mac;
  readonly address: IpAddress;
  private readonly options = new Map<number, Uint8Array>();

  /** Returns undefined for what is no DHCP message. */
  static parse(bytes: Uint8Array): Reply | undefined {
    if (bytes.length < OPTIONS || viewOf(bytes).getUint32(COOKIE) !== MAGIC_COOKIE) return undefined;
    const reply = new Reply(viewOf(bytes));
    if (!reply.readOptions(bytes.subarray(OPTIONS))) return undefined;
    const overload = reply.options.get(Option.overload)?.[0] ?? 0;
    if (overload & 1 && !reply.readOptions(bytes.subarray(FILE, COOKIE))) return undefined;
    if (overload & 2 && !reply.readOptions(bytes.subarray(SERVER_NAME, FILE))) return undefined;
    return reply.type === undefined ? undefined : reply;
  }

  private constructor(view: DataView) {
    this.xid = view.getUint32(XID);
    this.mac = readMac(view, CLIENT_MAC);
    this.address = readAddress(view, YOUR_ADDRESS, 4);
  }

  get type(): number | undefined {
    return this.options.get(Option.messageType)?.[0];
  }

  addresses(code: number): IpAddress[] {
    const value = this.options.get(code) ?? new Uint8Array();
    return Array.from({ length: value.length >> 2 }, (_, i) => readAddress(viewOf(value), 4 * i, 4));
  }

  number(code: number): number | undefined {
    const value = this.options.get(code);
    return value?.length === 4 ? viewOf(value).getUint32(0) : undefined;
  }

  /** An option that comes again goes on where it left off (RFC 3396). Returns false if one overruns the field. */
  private readOptions(field: Uint8Array): boolean {
    for (let at = 0; at < field.length && field[at] !== END; ) {
      const code = field[at++];
      if (code === PAD) continue;
      if (at === field.length || at + 1 + field[at] > field.length) return false;
      this.options.set(code, concat(this.options.get(code) ?? [], field.subarray(at + 1, at + 1 + field[at])));
      at += 1 + field[at];
    }
    return true;
  }
}
