import { check, libc, O_CLOEXEC, O_NONBLOCK } from "./libc.ts";

/** An epoll set, and the eventfd in it that ends a wait. Any thread may use the numbers. */
export interface PollerDescriptors {
  readonly epoll: number;
  readonly wakeup: number;
}

const EPOLL_CTL_ADD = 1;
const EPOLL_CTL_DEL = 2;
const EPOLLIN = 1;
const EPOLLET = 1 << 31;
const POLLIN = 1;
const MAX_EVENTS = 64;
// struct epoll_event is packed on x86-64 alone.
const EVENT_WORDS = process.arch === "x64" ? 3 : 4;
const DATA_WORD = EVENT_WORDS - 2;
const WAKEUP_TOKEN = -1;
const ONE = new BigUint64Array([1n]);

export class Poller {
  readonly descriptors: PollerDescriptors;
  private readonly events = new Int32Array(MAX_EVENTS * EVENT_WORDS);
  private readonly pollFd: Int32Array;
  private readonly timespec = new Int32Array(4);

  static create(): Poller {
    const epoll = check(libc.epoll_create1(O_CLOEXEC), "create an epoll set");
    const wakeup = check(libc.eventfd(0, O_CLOEXEC | O_NONBLOCK), "create an eventfd");
    const poller = new Poller({ epoll, wakeup });
    poller.watch(wakeup, WAKEUP_TOKEN);
    return poller;
  }

  constructor(descriptors: PollerDescriptors) {
    this.descriptors = descriptors;
    this.pollFd = new Int32Array([descriptors.epoll, POLLIN]);
  }

  /**
   * Reports `token` each time that more input arrives, so the reader must go on until none is left.
   * Edge triggering saves reading the eventfd, and a failed device cannot keep the thread awake.
   */
  watch(fd: number, token: number): void {
    const event = new Int32Array(EVENT_WORDS);
    event[0] = EPOLLIN | EPOLLET;
    event[DATA_WORD] = token;
    check(libc.epoll_ctl(this.descriptors.epoll, EPOLL_CTL_ADD, fd, event), "watch a descriptor");
  }

  unwatch(fd: number): void {
    libc.epoll_ctl(this.descriptors.epoll, EPOLL_CTL_DEL, fd, null);
  }

  wake(): void {
    libc.write(this.descriptors.wakeup, ONE, ONE.byteLength);
  }

  /** Waits for up to `seconds`, and calls `onReady` with the token of each descriptor that has input. */
  wait(seconds: number, onReady: (token: number) => void): void {
    if (seconds > 0 && seconds < Infinity && !this.sleep(seconds)) return;
    const count = libc.epoll_wait(this.descriptors.epoll, this.events, MAX_EVENTS, seconds === Infinity ? -1 : 0);
    for (let i = 0; i < count; i++) {
      const token = this.events[i * EVENT_WORDS + DATA_WORD];
      if (token !== WAKEUP_TOKEN) onReady(token);
    }
  }

  /** The timeout of epoll_wait is in milliseconds, which is too coarse to pace packets. */
  private sleep(seconds: number): boolean {
    const bounded = Math.min(seconds, 3600);
    this.timespec[0] = bounded;
    this.timespec[2] = (bounded - Math.floor(bounded)) * 1e9;
    return libc.ppoll(this.pollFd, 1, this.timespec, null) > 0;
  }

  close(): void {
    libc.close(this.descriptors.epoll);
    libc.close(this.descriptors.wakeup);
  }
}
