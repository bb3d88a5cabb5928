/** The message and attribute framing of rtnetlink(7). */
import { check, closingOnFailure, libc, O_CLOEXEC, O_NONBLOCK, SystemError, setOption } from "./libc.ts";
import { roundUp } from "./memory.ts";
import { readInBackground } from "./reading.ts";

const AF_NETLINK = 16;
const SOCK_RAW = 3;
const NETLINK_ROUTE = 0;
const SOL_NETLINK = 270;
const NETLINK_NO_ENOBUFS = 5;
const HEADER_BYTES = 16;
const NLMSG_ERROR = 2;
const NLM_F_REQUEST = 0x1;
const NLM_F_ACK = 0x4;
const MSG_DONTWAIT = 0x40;
const ATTRIBUTE_TYPE_MASK = 0x3fff;

export const NLM_F_REPLACE = 0x100;
export const NLM_F_CREATE = 0x400;

export function u32(value: number): Buffer {
  return Buffer.from(new Uint32Array([value]).buffer);
}

export function attribute(type: number, payload: Uint8Array): Buffer {
  const encoded = Buffer.alloc(roundUp(4 + payload.length, 4));
  encoded.writeUInt16LE(4 + payload.length, 0);
  encoded.writeUInt16LE(type, 2);
  encoded.set(payload, 4);
  return encoded;
}

export function parseAttributes(data: Buffer): Map<number, Buffer> {
  const attributes = new Map<number, Buffer>();
  for (let at = 0; at + 4 <= data.length; ) {
    const length = Math.max(4, data.readUInt16LE(at));
    attributes.set(data.readUInt16LE(at + 2) & ATTRIBUTE_TYPE_MASK, data.subarray(at + 4, at + length));
    at += roundUp(length, 4);
  }
  return attributes;
}

export interface NetlinkRequest {
  readonly type: number;
  readonly flags?: number;
  readonly body: readonly Uint8Array[];
  /** Completes "cannot ..." when the kernel refuses. */
  readonly action: string;
}

function openSocket(flags = 0): number {
  return check(libc.socket(AF_NETLINK, SOCK_RAW | O_CLOEXEC | flags, NETLINK_ROUTE), "open a netlink socket");
}

const inbox = Buffer.alloc(32768);

/** Sends a request in the calling thread's namespace. Returns the body of the reply, which may be empty. */
export function request({ type, flags = 0, body, action }: NetlinkRequest): Buffer {
  const message = Buffer.concat([Buffer.alloc(HEADER_BYTES), ...body]);
  message.writeUInt32LE(message.length, 0);
  message.writeUInt16LE(type, 4);
  message.writeUInt16LE(flags | NLM_F_REQUEST | NLM_F_ACK, 6);
  const fd = openSocket();
  try {
    // The kernel handles the request within this call, so the answer is there without waiting.
    check(libc.write(fd, message, message.length), action);
    check(libc.recv(fd, inbox, inbox.length, MSG_DONTWAIT), action);
    if (inbox.readUInt16LE(4) !== NLMSG_ERROR) return Buffer.from(inbox.subarray(HEADER_BYTES, inbox.readUInt32LE(0)));
    const code = -inbox.readInt32LE(HEADER_BYTES);
    if (code !== 0) throw new SystemError(action, code, "CAP_NET_ADMIN");
    return Buffer.alloc(0);
  } finally {
    libc.close(fd);
  }
}

/** Calls `onNews` from the event loop when multicast groups have announced something. Returns what ends that. */
export function subscribe(groups: number, onNews: () => void): () => void {
  const fd = closingOnFailure((keep) => {
    const opened = keep(openSocket(O_NONBLOCK));
    const address = new Uint32Array([AF_NETLINK, 0, groups]);
    check(libc.bind(opened, address, address.byteLength), "subscribe to netlink");
    // An overrun only follows unread messages, which are news enough. As an error it would close the socket.
    setOption(opened, SOL_NETLINK, NETLINK_NO_ENOBUFS, 1);
    return opened;
  });
  return readInBackground(fd, onNews);
}
