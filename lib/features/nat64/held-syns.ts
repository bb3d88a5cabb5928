/**
 * An IPv4 SYN for a port with no binding is refused only after a while, in case the host is opening the same
 * connection from its side (RFC 6146 section 3.5.2.2, and RFC 5382 section 4.3). Each thread has its own queue.
 */
import { meta, NO_BUFFER, TRACED } from "../../graph/buffer.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { MAX_HELD_SYNS, nat64Tables, SETTING, secondsSince, ticksAt } from "./tables.ts";

export const EXPIRY_NODE = "nat64-expire";
const FRONT = 0;
const LENGTH = 1;

export class HeldSyns {
  private readonly thread: GraphThread;
  private readonly queue: Int32Array;
  private readonly settings: Float64Array;
  private readonly expiryNode: number;

  constructor(thread: GraphThread) {
    const { heldSyns, settings } = thread.attach(nat64Tables);
    this.thread = thread;
    this.queue = heldSyns;
    this.settings = settings;
    this.expiryNode = thread.nodeIndex(EXPIRY_NODE);
  }

  get isEmpty(): boolean {
    return this.queue[LENGTH] === 0;
  }

  /** Returns false if there is no room. */
  hold(buffer: number): boolean {
    const { queue, thread } = this;
    if (queue[LENGTH] === MAX_HELD_SYNS || !thread.allocator.isSmall(buffer) || thread.isRehearsal) return false;
    const slot = this.slotAt(queue[LENGTH]++);
    queue[slot] = buffer;
    queue[slot + 1] = ticksAt(thread.now);
    meta.flags[buffer] &= ~TRACED;
    thread.schedule(this.expiryNode, thread.now + 1);
    return true;
  }

  /** The oldest one if its time is up, or else NO_BUFFER. */
  takeExpired(): number {
    const { queue } = this;
    const slot = this.slotAt(0);
    const seconds = secondsSince(queue[slot + 1], this.thread.now);
    if (this.isEmpty || seconds < this.settings[SETTING.tcpIncomingSynSeconds]) return NO_BUFFER;
    queue[FRONT] = (queue[FRONT] + 1) % MAX_HELD_SYNS;
    queue[LENGTH]--;
    return queue[slot];
  }

  private slotAt(position: number): number {
    return 2 + 2 * ((this.queue[FRONT] + position) % MAX_HELD_SYNS);
  }
}
