/** One thread's queue of frames that wait for their nodes. Packets for one node join its last frame if it has room. */
import { copyBytes, words } from "../system/arena.ts";
import { FRAME_SIZE, MAX_NODES } from "./limits.ts";

const MAX_FRAMES = 4096;
export const PENDING_BYTES = MAX_FRAMES * FRAME_SIZE * 4;

/** Frames are numbered from 1, so that zeroed memory means "none". */
const NONE = 0;

export class PendingFrames {
  /** The node of the frame that `take` returned last. */
  node = 0;
  /** The longest run of nodes that any packet of that frame can have passed. */
  depth = 0;
  private readonly base: number;
  private readonly openFrame = new Uint16Array(MAX_NODES);
  private readonly nodeOf = new Uint16Array(MAX_FRAMES);
  private readonly countOf = new Uint16Array(MAX_FRAMES);
  private readonly depthOf = new Int32Array(MAX_FRAMES);
  /** Links both the queue and the stack of free frames. */
  private readonly nextOf = new Uint16Array(MAX_FRAMES).map((_, frame) => (frame + 1) % MAX_FRAMES);
  private free = 1;
  private first = NONE;
  private last = NONE;

  /** `offset` is that of PENDING_BYTES in the arena. */
  constructor(offset: number) {
    this.base = offset >> 2;
  }

  get isEmpty(): boolean {
    return this.first === NONE;
  }

  /** Returns false if every frame is in use. */
  add(node: number, buffer: number): boolean {
    const frame = this.frameWithRoom(node);
    if (frame === NONE) return false;
    words[this.base + frame * FRAME_SIZE + this.countOf[frame]++] = buffer;
    return true;
  }

  /** Adds the buffers whose indices are at the arena offset `from`, and returns how many fitted. */
  addMany(node: number, from: number, count: number): number {
    let done = 0;
    while (done < count) {
      const frame = this.frameWithRoom(node);
      if (frame === NONE) break;
      const used = this.countOf[frame];
      const batch = Math.min(count - done, FRAME_SIZE - used);
      copyBytes((this.base + frame * FRAME_SIZE + used) << 2, from + (done << 2), batch << 2);
      this.countOf[frame] = used + batch;
      done += batch;
    }
    return done;
  }

  /** Moves the oldest frame to the arena offset `to`, and returns its size: zero if none waits. */
  take(to: number): number {
    const frame = this.first;
    if (frame === NONE) {
      this.depth = 0;
      return 0;
    }
    this.first = this.nextOf[frame];
    this.nextOf[frame] = this.free;
    this.free = frame;
    this.node = this.nodeOf[frame];
    this.depth = this.depthOf[frame];
    if (this.openFrame[this.node] === frame) this.openFrame[this.node] = NONE;
    copyBytes(to, (this.base + frame * FRAME_SIZE) << 2, this.countOf[frame] << 2);
    return this.countOf[frame];
  }

  private frameWithRoom(node: number): number {
    const open = this.openFrame[node];
    return open !== NONE && this.countOf[open] < FRAME_SIZE ? open : this.startFrame(node);
  }

  private startFrame(node: number): number {
    const frame = this.free;
    if (frame === NONE) return NONE;
    this.free = this.nextOf[frame];
    this.nextOf[frame] = NONE;
    if (this.first === NONE) this.first = frame;
    else this.nextOf[this.last] = frame;
    this.last = frame;
    this.nodeOf[frame] = node;
    this.countOf[frame] = 0;
    this.depthOf[frame] = this.depth + 1;
    this.openFrame[node] = frame;
    return frame;
  }
}
