/** AF_PACKET sockets, as packet(7) describes them. Every packet on them has a virtio header in front. */
import { check, closingOnFailure, libc, O_CLOEXEC, O_NONBLOCK, setOption } from "./libc.ts";

const AF_PACKET = 17;
const SOCK_RAW = 3;
const SOL_SOCKET = 1;
const SO_SNDBUF = 7;
const SO_RCVBUF = 8;
const SO_SNDBUFFORCE = 32;
const SO_RCVBUFFORCE = 33;
const SOL_PACKET = 263;
const PACKET_ADD_MEMBERSHIP = 1;
const PACKET_RX_RING = 5;
const PACKET_STATISTICS = 6;
const PACKET_COPY_THRESH = 7;
const PACKET_VERSION = 10;
const PACKET_VNET_HDR = 15;
const PACKET_FANOUT = 18;
const PACKET_QDISC_BYPASS = 20;
const PACKET_IGNORE_OUTGOING = 23;
const PACKET_MR_PROMISC = 1;
const PACKET_FANOUT_FLAG_UNIQUEID = 0x2000;
/** Kernels before 6.2 take no notice of it. */
const PACKET_FANOUT_FLAG_IGNORE_OUTGOING = 0x4000;
const TPACKET_V2 = 1;
/** ETH_P_ALL, in network order. */
const ALL_PROTOCOLS = 0x0300;
const NO_PROTOCOL = 0;

/** Holds a TCP window's worth of GSO packets. Only what is queued costs memory. */
const SOCKET_BUFFER_BYTES = 8 * 2 ** 20;

/** The receive ring: frames that each hold a struct tpacket2_hdr, a struct sockaddr_ll and a packet. */
export const RING = { blockBytes: 65536, frameBytes: 2048, frames: 2048 } as const;
export const RING_BYTES: number = RING.frameBytes * RING.frames;

/** Offsets in a frame. */
export const Slot = {
  STATUS: 0,
  LENGTH: 4,
  CAPTURED: 8,
  PACKET_OFFSET: 12,
  VLAN_CONTROL: 24,
  VLAN_TYPE: 26,
  PACKET_TYPE: 42,
} as const;
export const TP_STATUS_KERNEL = 0;
export const TP_STATUS_USER = 0x1;
/** The frame holds only the start of the packet. The whole one waits to be read from the socket. */
export const TP_STATUS_COPY = 0x2;
export const TP_STATUS_VLAN_VALID = 0x10;
export const PACKET_OUTGOING = 4;

function openSocket(prepare: (fd: number) => void): number {
  return closingOnFailure((keep) => {
    const type = SOCK_RAW | O_NONBLOCK | O_CLOEXEC;
    const fd = keep(check(libc.socket(AF_PACKET, type, NO_PROTOCOL), "open a packet socket", "CAP_NET_RAW"));
    requireOption(fd, PACKET_VNET_HDR, 1, "turn on virtio headers");
    prepare(fd);
    return fd;
  });
}

function requireOption(fd: number, option: number, value: number | Int32Array, action: string): void {
  check(setOption(fd, SOL_PACKET, option, value), action);
}

function bind(fd: number, linkIndex: number, protocol: number): void {
  const address = Int32Array.of(AF_PACKET | (protocol << 16), linkIndex, 0, 0, 0);
  check(libc.bind(fd, address, address.byteLength), "bind a packet socket");
}

/** Without CAP_NET_ADMIN the size is capped by net.core.rmem_max or wmem_max. */
function growBuffer(fd: number, forced: number, capped: number): void {
  if (setOption(fd, SOL_SOCKET, forced, SOCKET_BUFFER_BYTES) < 0)
    setOption(fd, SOL_SOCKET, capped, SOCKET_BUFFER_BYTES);
}

function readOption(fd: number, option: number, words: number): Int32Array {
  const value = new Int32Array(words);
  libc.getsockopt(fd, SOL_PACKET, option, value, Int32Array.of(value.byteLength));
  return value;
}

/** The ring is of version 2, because version 3 holds packets back until a block fills or times out. */
export function openReceiver(linkIndex: number): number {
  return openSocket((fd) => {
    const { blockBytes, frameBytes, frames } = RING;
    requireOption(fd, PACKET_VERSION, TPACKET_V2, "choose the ring's version");
    requireOption(
      fd,
      PACKET_RX_RING,
      Int32Array.of(blockBytes, RING_BYTES / blockBytes, frameBytes, frames),
      "make a ring",
    );
    requireOption(fd, PACKET_COPY_THRESH, 1, "ask for packets that overflow the ring");
    // It only saves work: the ring's reader skips outgoing packets too, as it must on older kernels.
    setOption(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
    growBuffer(fd, SO_RCVBUFFORCE, SO_RCVBUF);
    bind(fd, linkIndex, ALL_PROTOCOLS);
    requireOption(
      fd,
      PACKET_ADD_MEMBERSHIP,
      Int32Array.of(linkIndex, PACKET_MR_PROMISC, 0, 0),
      "enter promiscuous mode",
    );
  });
}

/** Spreads a device's flows over its receivers, by their hash. */
export function fanOut([first, ...others]: readonly number[]): void {
  const flags = PACKET_FANOUT_FLAG_UNIQUEID | PACKET_FANOUT_FLAG_IGNORE_OUTGOING;
  requireOption(first, PACKET_FANOUT, flags << 16, "start a fan-out");
  const [group] = readOption(first, PACKET_FANOUT, 1);
  for (const fd of others) requireOption(fd, PACKET_FANOUT, group, "join a fan-out");
}

export function openSender(linkIndex: number): number {
  return openSocket((fd) => {
    growBuffer(fd, SO_SNDBUFFORCE, SO_SNDBUF);
    bind(fd, linkIndex, NO_PROTOCOL);
  });
}

export function setQdiscBypass(fd: number, isOn: boolean): void {
  requireOption(fd, PACKET_QDISC_BYPASS, Number(isOn), "bypass the queueing discipline");
}

/** The packets that found the ring full since the last call. */
export function takeMisses(fd: number): number {
  const [, drops] = readOption(fd, PACKET_STATISTICS, 2);
  return drops >>> 0;
}
