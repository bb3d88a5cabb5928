/** The Linux side of a host interface. */
import { type ArenaBlock, mapBlock, unmapBlock } from "../../system/arena.ts";
import { libc, NO_DESCRIPTOR } from "../../system/libc.ts";
import { ARPHRD_ETHER, ARPHRD_LOOPBACK, changeLink, findLink, type Link } from "../../system/links.ts";
import { fanOut, openReceiver, openSender, RING_BYTES } from "../../system/packet-socket.ts";
import { quoted, UserError } from "../../text/errors.ts";

export interface Sockets {
  readonly receivers: number[];
  /** One for each receiver. */
  readonly rings: ArenaBlock[];
  readonly senders: number[];
}

export function requireLink(name: string, isIp: boolean): Link {
  const link = findLink(name);
  if (!link) throw new UserError(`no Linux device is named ${quoted(name)}`, "`ip link' lists them");
  const isEthernet = link.hardwareType === ARPHRD_ETHER || link.hardwareType === ARPHRD_LOOPBACK;
  if (isEthernet && isIp) throw new UserError(`${quoted(name)} is an Ethernet device`, "leave out `mode ip'");
  if (!isEthernet && !isIp) throw new UserError(`${quoted(name)} is not an Ethernet device`, "add `mode ip'");
  return link;
}

/** Also brings the device up. If any step fails, no socket stays open. */
export function openSockets(link: Link, rxQueues: number, txQueues: number): Sockets {
  const sockets: Sockets = { receivers: [], rings: [], senders: [] };
  try {
    for (let queue = 0; queue < txQueues; queue++) sockets.senders.push(openSender(link.index));
    if (!link.isUp) changeLink(link.index, { up: true }, `bring ${quoted(link.name)} up`);
    for (let queue = 0; queue < rxQueues; queue++) {
      sockets.receivers.push(openReceiver(link.index));
      sockets.rings.push(mapBlock(sockets.receivers[queue], RING_BYTES));
    }
    if (rxQueues > 1) fanOut(sockets.receivers);
    return sockets;
  } catch (error) {
    closeSockets(sockets);
    throw error;
  }
}

/** For a dry run. */
export function imaginarySockets(rxQueues: number, txQueues: number): Sockets {
  const none = (count: number): number[] => Array<number>(count).fill(NO_DESCRIPTOR);
  return { receivers: none(rxQueues), rings: [], senders: none(txQueues) };
}

export function closeSockets({ receivers, rings, senders }: Sockets): void {
  for (const ring of rings) unmapBlock(ring);
  for (const fd of [...receivers, ...senders]) libc.close(fd);
}
