/**
 * The fast path of outbound ESP. Once a packet has gone into a tunnel by the full rules, a kernel gives the packets
 * that follow it the same headers, so that all that is left for each is the cipher.
 */
import {
  ARRIVAL_KEPT,
  DATA_OFFSET_BYTES,
  type MetaField,
  meta,
  ONE_TUNNEL,
  TRACED,
  TUNNEL_DEPTH,
  wordOf,
} from "../../graph/buffer.ts";
import type { GraphThread } from "../../graph/thread.ts";
import {
  copiedBitsOf,
  FIRST_OUTER_BYTE,
  outerHeaderBytes,
  skipIds,
  VARYING_OPTIONS,
} from "../../net/tunnel/encapsulation.ts";
import { FAMILY, OPTIONS } from "../../net/tunnel/tunnel.ts";
import { arena, kernel } from "../../system/arena.ts";
import { HEADER_BYTES } from "../../wire/esp.ts";
import { MAX_PACKET_BYTES } from "../../wire/ip4.ts";
import { UDP_HEADER_BYTES } from "../../wire/transport.ts";
import { IN_UDP, IV, SA_WORDS, Sa, SCRATCH_PLAN, SENT_HIGH, SENT_LOW, STATE_WORDS } from "./tables.ts";
import { saError, ThreadSas } from "./thread-sas.ts";

const frameEspRun = kernel<(frame: number, first: number, end: number, plan: number) => number>("frameEspRun");

/** The words of Plan in assembly/esp.ts. */
const PLAN = {
  sharedField: 0,
  unusualFlags: 1,
  keptFlags: 2,
  target: 3,
  headerBytes: 4,
  udpBytes: 5,
  ivBytes: 6,
  icvBytes: 7,
  alignment: 8,
  mtu: 9,
  copiedBits: 10,
  firstByte: 11,
  endByte: 12,
  state: 13,
  byteCount: 14,
} as const;
/** The kernel writes this much padding, however little it needs. */
const PADDING_STORE_BYTES = 16;

type RunErrors = Readonly<Record<"rxPkts" | "cryptoEngineError", number>>;

export class EspRuns {
  private readonly thread: GraphThread;
  private readonly errors: RunErrors;
  private readonly held: ThreadSas;
  private readonly plan: Int32Array;
  private readonly shared: Int32Array;
  private readonly sharedField: number;

  constructor(thread: GraphThread, errors: RunErrors, shared: MetaField) {
    this.thread = thread;
    this.errors = errors;
    this.held = ThreadSas.of(thread);
    this.plan = new Int32Array(arena, this.held.scratch + SCRATCH_PLAN, Object.keys(PLAN).length);
    this.shared = meta[shared];
    this.sharedField = 4 * wordOf(shared);
  }

  /** The packet at `first` has been encrypted and has its target. Returns the position after the run. */
  follow(first: number, count: number, sa: number, tunnels: Int32Array, tunnel: number, mtu: number): number {
    const { frame } = this.thread;
    const { sas, states } = this.held.columns;
    const pattern = frame.buffers[first];
    const next = first + 1;
    if (next === count || this.shared[frame.buffers[next]] !== this.shared[pattern]) return next;
    const needsChecksum = tunnels[tunnel + FAMILY] === 6 && (sas[sa * SA_WORDS + Sa.FLAGS] & IN_UDP) !== 0;
    const isPlain = (meta.flags[pattern] & (TRACED | TUNNEL_DEPTH)) === ONE_TUNNEL;
    if (!isPlain || needsChecksum || tunnels[tunnel + OPTIONS] & VARYING_OPTIONS) return next;
    // A counter's carry is left to the full rules.
    const room = Math.min(
      ~states[sa * STATE_WORDS + SENT_LOW] >>> 0,
      ~states[sa * STATE_WORDS + IV + 1] >>> 0,
      count - next,
    );
    this.writePlan(frame.targets[first], sa, tunnels, tunnel, mtu);
    const end = frameEspRun(frame.offset, first, next + room, this.plan.byteOffset);
    skipIds(end - next);
    frame.count(this.errors.rxPkts, end - next);
    this.held.countPackets(sa, end - next, this.plan[PLAN.byteCount]);
    this.sealAll(next, end, sa);
    return end;
  }

  private writePlan(target: number, sa: number, tunnels: Int32Array, tunnel: number, mtu: number): void {
    const { plan } = this;
    const { sas, states } = this.held.columns;
    const record = sa * SA_WORDS;
    plan[PLAN.sharedField] = this.sharedField;
    plan[PLAN.unusualFlags] = TRACED | TUNNEL_DEPTH;
    plan[PLAN.keptFlags] = ARRIVAL_KEPT;
    plan[PLAN.target] = target;
    plan[PLAN.udpBytes] = sas[record + Sa.FLAGS] & IN_UDP ? UDP_HEADER_BYTES : 0;
    plan[PLAN.ivBytes] = sas[record + Sa.IV_BYTES];
    plan[PLAN.headerBytes] =
      outerHeaderBytes(tunnels, tunnel) + plan[PLAN.udpBytes] + HEADER_BYTES + plan[PLAN.ivBytes];
    plan[PLAN.icvBytes] = sas[record + Sa.ICV_BYTES];
    plan[PLAN.alignment] = sas[record + Sa.ALIGNMENT];
    plan[PLAN.mtu] = Math.min(mtu, MAX_PACKET_BYTES);
    plan[PLAN.copiedBits] = copiedBitsOf(tunnels[tunnel + OPTIONS]);
    plan[PLAN.firstByte] = FIRST_OUTER_BYTE;
    plan[PLAN.endByte] = DATA_OFFSET_BYTES + this.thread.allocator.smallBytes - PADDING_STORE_BYTES;
    plan[PLAN.state] = states.byteOffset + 4 * sa * STATE_WORDS;
  }

  private sealAll(from: number, end: number, sa: number): void {
    const { held, plan } = this;
    const { buffers, targets } = this.thread.frame;
    const transform = held.transformOf(sa);
    const high = held.columns.states[sa * STATE_WORDS + SENT_HIGH];
    const header = plan[PLAN.headerBytes] - plan[PLAN.ivBytes] - HEADER_BYTES;
    const overheadBytes = plan[PLAN.headerBytes] + plan[PLAN.icvBytes];
    for (let i = from; i < end; i++) {
      const buffer = buffers[i];
      if (transform.seal(meta.start[buffer] + header, meta.length[buffer] - overheadBytes, high)) continue;
      targets[i] = held.reject(buffer, sa, saError.cryptoEngineError, this.errors.cryptoEngineError);
    }
  }
}
