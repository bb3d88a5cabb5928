/** ARP for IPv4 over Ethernet, RFC 826. */
import { addressBytes, type IpAddress, readAddress } from "./address.ts";
import { be16, concat } from "./bytes.ts";
import { TYPE_IP4 } from "./ethernet.ts";
import { type Mac, macBytes, readMac } from "./mac.ts";

export const PACKET_BYTES = 28;
export const REQUEST = 1;
export const REPLY = 2;
const HARDWARE_ETHERNET = 1;

export interface ArpMessage {
  readonly opcode: number;
  readonly senderMac: Mac;
  readonly sender: IpAddress;
  readonly targetMac: Mac;
  readonly target: IpAddress;
}

export function isForEthernet(view: DataView, at: number): boolean {
  return view.getUint16(at) === HARDWARE_ETHERNET && view.getUint8(at + 4) === 6;
}

export function isForIp4(view: DataView, at: number): boolean {
  return view.getUint16(at + 2) === TYPE_IP4 && view.getUint8(at + 5) === 4;
}

export function parse(view: DataView, at: number): ArpMessage {
  return {
    opcode: view.getUint16(at + 6),
    senderMac: readMac(view, at + 8),
    sender: readAddress(view, at + 14, 4),
    targetMac: readMac(view, at + 18),
    target: readAddress(view, at + 24, 4),
  };
}

export function build({ opcode, senderMac, sender, targetMac, target }: ArpMessage): Uint8Array {
  const header = concat(be16(HARDWARE_ETHERNET), be16(TYPE_IP4), [6, 4], be16(opcode));
  return concat(header, macBytes(senderMac), addressBytes(sender), macBytes(targetMac), addressBytes(target));
}
