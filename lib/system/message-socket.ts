/** Unix sockets of the type SOCK_SEQPACKET, whose messages can carry a descriptor. Bun has neither. */
import { quoted } from "../text/errors.ts";
import {
  addressOf,
  check,
  closingOnFailure,
  Errno,
  errno,
  libc,
  NO_DESCRIPTOR,
  O_CLOEXEC,
  O_NONBLOCK,
  storeAddress,
} from "./libc.ts";

const AF_UNIX = 1;
const SOCK_SEQPACKET = 5;
const SOL_SOCKET = 1;
const SCM_RIGHTS = 1;
const MSG_NOSIGNAL = 0x4000;
const MSG_CMSG_CLOEXEC = 0x4000_0000;
const BACKLOG = 128;
/** A longer message is cut to this. */
const MAX_MESSAGE_BYTES = 256;

// Words of a cmsghdr with one descriptor, of an iovec, and of a msghdr.
const CMSG_TYPE = 3;
const CMSG_DATA = 4;
const IOV_LENGTH = 2;
const MSG_IOV = 4;
const MSG_IOV_LENGTH = 6;
const MSG_CONTROL = 8;
const MSG_CONTROL_LENGTH = 10;

const data = Buffer.alloc(MAX_MESSAGE_BYTES);
/** Without its padding, so that the kernel closes any descriptor after the first. */
const control = new Int32Array(CMSG_DATA + 1);
const vector = new Int32Array(4);
const header = new Int32Array(14);
storeAddress(vector, 0, addressOf(data));
storeAddress(header, MSG_IOV, addressOf(vector));
storeAddress(header, MSG_CONTROL, addressOf(control));
header[MSG_IOV_LENGTH] = 1;

/** A path that starts with a zero byte is a name in Linux's abstract namespace. */
export function isAbstract(path: string): boolean {
  return path.startsWith("\0");
}

function openSocket(path: string, attach: (fd: number, address: Buffer) => void): number {
  const address = Buffer.from(`\0\0${path}`);
  address.writeUInt16LE(AF_UNIX);
  return closingOnFailure((keep) => {
    const fd = keep(check(libc.socket(AF_UNIX, SOCK_SEQPACKET | O_CLOEXEC | O_NONBLOCK, 0), "open a socket"));
    attach(fd, address);
    return fd;
  });
}

/** Like all sockets here, it never blocks. */
export function connectTo(path: string): number {
  const action = `connect to ${quoted(path.replace(/^\0/, "@"))}`;
  return openSocket(path, (fd, address) => check(libc.connect(fd, address, address.length), action));
}

export function listenAt(path: string): number {
  return openSocket(path, (fd, address) => {
    check(libc.bind(fd, address, address.length), "bind");
    check(libc.listen(fd, BACKLOG), "listen");
  });
}

/** Returns false if the other end is gone, or has stopped reading. */
export function sendMessage(fd: number, bytes: Uint8Array, descriptor = NO_DESCRIPTOR): boolean {
  data.set(bytes);
  vector[IOV_LENGTH] = bytes.length;
  control.set([control.byteLength, 0, SOL_SOCKET, SCM_RIGHTS, descriptor]);
  header[MSG_CONTROL_LENGTH] = descriptor === NO_DESCRIPTOR ? 0 : control.byteLength;
  return libc.sendmsg(fd, header, MSG_NOSIGNAL) >= 0;
}

/** With neither bytes nor a descriptor, the other end has hung up. */
export interface Received {
  readonly bytes: Buffer;
  /** The caller closes it. */
  readonly descriptor: number;
}

/** Returns undefined if no message waits. */
export function receiveMessage(fd: number): Received | undefined {
  control.fill(0);
  vector[IOV_LENGTH] = data.length;
  header[MSG_CONTROL_LENGTH] = control.byteLength;
  const length = libc.recvmsg(fd, header, MSG_CMSG_CLOEXEC);
  if (length < 0 && errno() === Errno.EAGAIN) return undefined;
  // The kernel reports a reset ahead of the last messages, which may say why.
  if (length < 0 && errno() === Errno.ECONNRESET) return receiveMessage(fd);
  const descriptor = control[CMSG_TYPE] === SCM_RIGHTS ? control[CMSG_DATA] : NO_DESCRIPTOR;
  return { bytes: Buffer.from(data.subarray(0, Math.max(length, 0))), descriptor };
}
