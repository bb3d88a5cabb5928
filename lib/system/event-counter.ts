/**
 * Signals an eventfd that another process holds too. That process could fill the counter and make the descriptor
 * blocking, and a plain write would then never return. So the kernel signals it, for an empty asynchronous read.
 */
import { readlinkSync } from "node:fs";
import { addressOf, cString, libc, O_CLOEXEC, O_RDONLY, storeAddress } from "./libc.ts";

const [IO_SETUP, IO_SUBMIT, IO_GETEVENTS] = process.arch === "x64" ? [206, 209, 208] : [0, 2, 4];
const BATCH = 32;
const ONE = new BigUint64Array([1n]);

// Words of a struct iocb, which asks for a read as long as it is zero.
const FILE = 5;
const FLAGS = 14;
const RESULT_FD = 15;
const IOCB_FLAG_RESFD = 1;
// Behind it lie a list of that one request, and room for the results.
const LIST = 16;
const EVENTS = 18;
const EVENT_WORDS = 8;

export function isEventCounter(fd: number): boolean {
  return readlinkSync(`/proc/self/fd/${fd}`) === "anon_inode:[eventfd]";
}

function createSignaller(): (fd: number) => void {
  const handle = new BigUint64Array(1);
  // Where the kernel offers no asynchronous I/O, the other process has to be trusted this far.
  if (libc.syscall(IO_SETUP, BATCH, addressOf(handle), 0, 0, 0) < 0) return (fd) => libc.write(fd, ONE, ONE.byteLength);
  const context = Number(handle[0]);
  const memory = new Int32Array(EVENTS + BATCH * EVENT_WORDS);
  const [request, list, events] = [0, LIST, EVENTS].map((word) => addressOf(memory.subarray(word)));
  memory[FILE] = libc.open(cString("/dev/null"), O_RDONLY | O_CLOEXEC, 0);
  memory[FLAGS] = IOCB_FLAG_RESFD;
  storeAddress(memory, LIST, request);
  let submitted = 0;
  return (fd) => {
    memory[RESULT_FD] = fd;
    libc.syscall(IO_SUBMIT, context, 1, list, 0, 0);
    submitted = (submitted + 1) % BATCH;
    if (submitted === 0) libc.syscall(IO_GETEVENTS, context, 0, BATCH, events, 0);
  };
}

let signaller: ((fd: number) => void) | undefined;

export function signalEventCounter(fd: number): void {
  signaller ??= createSignaller();
  signaller(fd);
}
