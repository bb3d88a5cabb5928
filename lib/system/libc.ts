import { dlopen, type Pointer, ptr, read } from "bun:ffi";
import { UserError } from "../text/errors.ts";

/** The C library. Calls return what their manual pages say; `check` turns a failure into an error. */
export const libc = dlopen("libc.so.6", {
  __errno_location: { args: [], returns: "ptr" },
  accept4: { args: ["i32", "ptr", "ptr", "i32"], returns: "i32" },
  bind: { args: ["i32", "ptr", "u32"], returns: "i32" },
  clock_gettime: { args: ["i32", "ptr"], returns: "i32" },
  close: { args: ["i32"], returns: "i32" },
  connect: { args: ["i32", "ptr", "u32"], returns: "i32" },
  epoll_create1: { args: ["i32"], returns: "i32" },
  epoll_ctl: { args: ["i32", "i32", "i32", "ptr"], returns: "i32" },
  epoll_wait: { args: ["i32", "ptr", "i32", "i32"], returns: "i32" },
  eventfd: { args: ["u32", "i32"], returns: "i32" },
  fcntl: { args: ["i32", "i32", "i64"], returns: "i32" },
  getgrnam: { args: ["ptr"], returns: "ptr" },
  getsockopt: { args: ["i32", "i32", "i32", "ptr", "ptr"], returns: "i32" },
  gettid: { args: [], returns: "i32" },
  ioctl: { args: ["i32", "u64", "ptr"], returns: "i32" },
  listen: { args: ["i32", "i32"], returns: "i32" },
  madvise: { args: ["ptr", "u64", "i32"], returns: "i32" },
  memfd_create: { args: ["ptr", "u32"], returns: "i32" },
  mmap: { args: ["ptr", "u64", "i32", "i32", "i32", "i64"], returns: "i64" },
  mount: { args: ["ptr", "ptr", "ptr", "u64", "ptr"], returns: "i32" },
  munmap: { args: ["ptr", "u64"], returns: "i32" },
  open: { args: ["ptr", "i32", "u32"], returns: "i32" },
  ppoll: { args: ["ptr", "u64", "ptr", "ptr"], returns: "i32" },
  prctl: { args: ["i32", "ptr"], returns: "i32" },
  // These return ssize_t. Every transfer is under 2 GiB, and an i32 needs no BigInt.
  read: { args: ["i32", "ptr", "u64"], returns: "i32" },
  recv: { args: ["i32", "ptr", "u64", "i32"], returns: "i32" },
  write: { args: ["i32", "ptr", "u64"], returns: "i32" },
  writev: { args: ["i32", "ptr", "i32"], returns: "i32" },
  recvmsg: { args: ["i32", "ptr", "i32"], returns: "i32" },
  sendmsg: { args: ["i32", "ptr", "i32"], returns: "i32" },
  sched_getaffinity: { args: ["i32", "u64", "ptr"], returns: "i32" },
  sched_setaffinity: { args: ["i32", "u64", "ptr"], returns: "i32" },
  sendmmsg: { args: ["i32", "ptr", "u32", "i32"], returns: "i32" },
  setns: { args: ["i32", "i32"], returns: "i32" },
  setsockopt: { args: ["i32", "i32", "i32", "ptr", "u32"], returns: "i32" },
  socket: { args: ["i32", "i32", "i32"], returns: "i32" },
  strerror: { args: ["i32"], returns: "cstring" },
  umount2: { args: ["ptr", "i32"], returns: "i32" },
  unshare: { args: ["i32"], returns: "i32" },
  syscall: { args: ["i64", "i64", "i64", "i64", "i64", "i64"], returns: "i32" },
  syslog: { args: ["i32", "ptr", "ptr"], returns: "void" },
}).symbols;

export const Errno = {
  EPERM: 1,
  ENOENT: 2,
  EINTR: 4,
  EIO: 5,
  ENXIO: 6,
  EAGAIN: 11,
  EACCES: 13,
  EBUSY: 16,
  EEXIST: 17,
  ENODEV: 19,
  EINVAL: 22,
  EBADFD: 77,
  EMSGSIZE: 90,
  EPROTOTYPE: 91,
  ENETDOWN: 100,
  ECONNRESET: 104,
  ENOBUFS: 105,
  ECONNREFUSED: 111,
} as const;

export const NO_DESCRIPTOR = -1;
export const O_RDONLY = 0;
export const O_RDWR = 2;
export const O_NONBLOCK = 0o4000;
export const O_CLOEXEC = 0o2000000;

// Each thread loads its own copy of this module, and so gets its own errno.
const errnoAddress = libc.__errno_location() as Pointer;

export function errno(): number {
  return read.i32(errnoAddress);
}

export class SystemError extends UserError {
  readonly code: number;

  /** `capability` is named to the user when the failure is one of privilege. */
  constructor(action: string, code: number, capability?: string) {
    const denied = capability !== undefined && (code === Errno.EPERM || code === Errno.EACCES);
    super(`cannot ${action}: ${libc.strerror(code)}${denied ? ` (it needs ${capability})` : ""}`);
    this.code = code;
  }
}

export function check(result: number, action: string, capability?: string): number {
  if (result < 0) throw new SystemError(action, errno(), capability);
  return result;
}

/** Returns what setsockopt(2) does. A number stands for a C int. */
export function setOption(fd: number, level: number, name: number, value: number | NodeJS.TypedArray): number {
  const data = typeof value === "number" ? Int32Array.of(value) : value;
  return libc.setsockopt(fd, level, name, data, data.byteLength);
}

/** Runs `work`, which records the descriptors that it opens. If it fails, they are closed. */
export function closingOnFailure<T>(work: (keep: (fd: number) => number) => T): T {
  const opened: number[] = [];
  try {
    return work((fd) => {
      opened.push(fd);
      return fd;
    });
  } catch (error) {
    for (const fd of opened) libc.close(fd);
    throw error;
  }
}

export function cString(text: string): Uint8Array {
  return Buffer.from(`${text}\0`);
}

/** An address, or a number that a call takes in the place of one. */
export function pointer(address: number): Pointer {
  return address as Pointer;
}

export function addressOf(view: NodeJS.TypedArray): number {
  // A small typed array moves when its ArrayBuffer is first asked for, so ask before taking the address.
  return ptr(new Uint8Array(view.buffer, view.byteOffset, view.byteLength));
}

/** Stores a 64-bit address in a C structure without a BigInt. */
export function storeAddress(words: Int32Array, index: number, address: number): void {
  const high = Math.floor(address / 2 ** 32);
  words[index] = address - high * 2 ** 32;
  words[index + 1] = high;
}

export function groupId(name: string): number | undefined {
  if (/^\d+$/.test(name)) return Number(name);
  const group = libc.getgrnam(cString(name));
  const GR_GID_OFFSET = 16;
  return group ? read.u32(group, GR_GID_OFFSET) : undefined;
}

export function syslog(severity: number, text: string): void {
  const LOG_DAEMON = 3 << 3;
  libc.syslog(LOG_DAEMON | severity, cString("%s"), cString(text));
}
