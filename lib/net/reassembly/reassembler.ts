/** Puts fragments together, by RFC 791 for IPv4, and RFC 8200 section 4.5 with RFC 5722 and RFC 7112 for IPv6. */
import { endOf, meta, NO_BUFFER, PARTIAL_CHECKSUM, TRACED } from "../../graph/buffer.ts";
import { CONSUMED } from "../../graph/frame.ts";
import type { Indices } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { view } from "../../system/arena.ts";
import { finish, mix, NOT_FOUND } from "../../tables/hash.ts";
import { Icmp6Error } from "../../wire/icmp.ts";
import { findUpperLayer, type IpLayout, UpperLayer } from "../../wire/ip.ts";
import * as ip6 from "../../wire/ip6.ts";
import { askForIcmp, NO_MESSAGE } from "../ip/icmp-error.ts";
import { coveredFrom, join, maxPacketBytes, offsetOf, Piece, reachOf, wholeHeaderBytes } from "./pieces.ts";
import { ReassemblyStore } from "./store.ts";
import { reassemblyTables, SETTING } from "./tables.ts";

export const REASSEMBLY_ERRORS = {
  reassSuccess: { info: "successful reassemblies" },
  reassDuplicateFragment: "duplicate fragments",
  reassOverlappingFragment: "overlapping fragments",
  reassMalformedPacket: "malformed packets",
  reassInvalidFragLen: "invalid fragment length",
  reassMissingUpper: "missing-upper layer drops",
  reassLimitReached: "drops due to concurrent reassemblies limit",
  reassFragmentChainTooLong: "fragment chain too long (drop)",
  reassNoBuf: "out of buffers (drop)",
  reassTimeout: "fragments dropped due to reassembly timeout",
  // Clients of VPP look this name up. No packet is dropped under it here.
  reassInternalError: "drops due to internal reassembly error",
  congestion: "handoff queue full",
  disabled: "reassembly of packets for the router is off",
} as const;

export type ReassemblyErrors = Indices<typeof REASSEMBLY_ERRORS>;

/** What `take` returns in place of a target. */
export const PASS = -1;
const VALID = -2;

export class Reassembler {
  readonly store: ReassemblyStore;
  private readonly thread: GraphThread;
  private readonly ip: IpLayout;
  private readonly piece = new Piece();
  private readonly upper = new UpperLayer();
  private readonly icmpError: number;
  private readonly localNode: number;
  private readonly expiryNode: number;

  constructor(thread: GraphThread, ip: IpLayout) {
    this.thread = thread;
    this.ip = ip;
    this.store = new ReassemblyStore(ip, thread.attach(reassemblyTables[ip.family]), thread.allocator);
    this.icmpError = thread.nodeIndex(`${ip.name}-icmp-error`);
    this.localNode = thread.nodeIndex(`${ip.name}-local-full-reassembly`);
    this.expiryNode = thread.nodeIndex(`${ip.name}-full-reassembly-expire`);
  }

  /** Returns the target of the packet at `position`, or PASS if a whole packet is there, which may be a new one. */
  take(position: number, errors: ReassemblyErrors): number {
    const { frame, handoff, workerCount, index } = this.thread;
    const { piece, ip } = this;
    const buffer = frame.buffers[position];
    if (!piece.read(ip, buffer)) return PASS;
    const verdict = this.check(buffer, errors);
    if (verdict !== VALID) return verdict;
    // An atomic fragment has nothing to do with others of its identification (RFC 6946).
    if (piece.offset === 0 && piece.isLast) {
      meta.link[buffer] = NO_BUFFER;
      return this.complete(position, buffer, piece.size, errors);
    }
    const hash = finish(mix(piece.id, view.getInt32(meta.start[buffer] + ip.destination - 4))) >>> 0;
    const owner = workerCount === 0 ? 0 : 1 + (hash % workerCount);
    if (owner === index) return this.add(position, errors);
    return handoff.send(owner, buffer, frame.node) ? CONSUMED : frame.reject(buffer, errors.congestion);
  }

  /** Drops the packets whose time is up. */
  expireAll(errors: ReassemblyErrors): void {
    for (let slot = this.store.size - 1; slot >= 0; slot--) if (this.isExpired(slot)) this.expire(slot, errors);
  }

  private check(buffer: number, errors: ReassemblyErrors): number {
    const { piece, ip, thread } = this;
    if (piece.size <= 0) return thread.frame.reject(buffer, errors.reassInvalidFragLen);
    if (meta.flags[buffer] & PARTIAL_CHECKSUM) return thread.frame.reject(buffer, errors.reassMalformedPacket);
    if (!piece.isLast && piece.size % 8 !== 0) {
      return this.report(buffer, errors.reassMalformedPacket, Icmp6Error.badField, ip6.PAYLOAD_LENGTH);
    }
    if (piece.headerBytes + piece.offset + piece.size > maxPacketBytes(ip)) {
      return this.report(
        buffer,
        errors.reassMalformedPacket,
        Icmp6Error.badField,
        piece.headerBytes + ip6.FRAGMENT_FIELD,
      );
    }
    if (ip.family === 4 || piece.offset > 0 || piece.isLast) return VALID;
    const hasUpper =
      findUpperLayer(view, meta.start[buffer], endOf(buffer), this.upper) && this.upper.start < endOf(buffer);
    return hasUpper ? VALID : this.report(buffer, errors.reassMissingUpper, Icmp6Error.incompleteHeaderChain, 0);
  }

  /** IPv4 has no message for these faults. */
  private report(buffer: number, error: number, message: number, pointer: number): number {
    askForIcmp(buffer, error, this.ip.family === 6 ? message : NO_MESSAGE, pointer);
    return this.icmpError;
  }

  private add(position: number, errors: ReassemblyErrors): number {
    const { store, piece, thread } = this;
    const { frame } = thread;
    const { first, fragments, total, settings } = store.columns;
    const buffer = frame.buffers[position];
    const slot = this.slotFor(buffer, errors);
    if (slot === NOT_FOUND) return frame.reject(buffer, errors.reassLimitReached);
    const conflict = this.conflictOf(slot, errors);
    if (conflict === errors.reassDuplicateFragment) return frame.reject(buffer, conflict);
    if (conflict !== VALID) return this.abandon(slot, buffer, conflict);
    if (fragments[slot] >= settings[SETTING.maxFragments])
      return this.abandon(slot, buffer, errors.reassFragmentChainTooLong);
    if (!store.canHold(buffer)) return this.abandon(slot, buffer, errors.reassNoBuf);
    store.hold(slot, buffer);
    if (piece.isLast) total[slot] = piece.offset + piece.size;
    const length = total[slot];
    if (length > 0 && coveredFrom(first[slot], 0) === length)
      return this.complete(position, store.close(slot), length, errors);
    // Its trace ends here, and may have been cleared by the time that the buffer moves again.
    meta.flags[buffer] &= ~TRACED;
    return CONSUMED;
  }

  private slotFor(buffer: number, errors: ReassemblyErrors): number {
    const { store, thread } = this;
    const slot = store.find(buffer, this.piece.id);
    if (slot !== NOT_FOUND && !this.isExpired(slot)) return slot;
    if (slot !== NOT_FOUND) this.expire(slot, errors);
    thread.schedule(this.expiryNode, thread.now + store.columns.settings[SETTING.walkSeconds]);
    store.find(buffer, this.piece.id);
    return store.open(thread.now, thread.frame.node);
  }

  /** How the current piece is at odds with those that are held, or VALID. */
  private conflictOf(slot: number, errors: ReassemblyErrors): number {
    const { offset, size, isLast } = this.piece;
    const { first, total } = this.store.columns;
    const reach = offset + size;
    if (total[slot] > 0 && (isLast ? reach !== total[slot] : reach > total[slot])) return errors.reassMalformedPacket;
    for (let each = first[slot]; each !== NO_BUFFER; each = meta.link[each]) {
      if (isLast && reachOf(each) > reach) return errors.reassMalformedPacket;
      if (this.ip.family === 4 || offsetOf(each) >= reach || reachOf(each) <= offset) continue;
      return offsetOf(each) === offset && reachOf(each) === reach
        ? errors.reassDuplicateFragment
        : errors.reassOverlappingFragment;
    }
    const tellsTotal = isLast && total[slot] === 0;
    return !tellsTotal && coveredFrom(first[slot], offset) >= reach ? errors.reassDuplicateFragment : VALID;
  }

  /** The packet at `position` is in the chain. The whole one takes its place. */
  private complete(position: number, chain: number, total: number, errors: ReassemblyErrors): number {
    const { frame, allocator } = this.thread;
    const fits = wholeHeaderBytes(this.ip, chain) + total <= maxPacketBytes(this.ip);
    const whole = fits ? join(this.ip, allocator, chain, total, frame.buffers[position]) : NO_BUFFER;
    this.store.freeChain(chain);
    frame.count(whole !== NO_BUFFER ? errors.reassSuccess : fits ? errors.reassNoBuf : errors.reassMalformedPacket, 1);
    if (whole === NO_BUFFER) return CONSUMED;
    frame.buffers[position] = whole;
    return PASS;
  }

  /** Gives a packet up, which counts once however many fragments it had. */
  private abandon(slot: number, latest: number, error: number): number {
    this.store.freeChain(this.store.close(slot));
    return this.thread.frame.reject(latest, error);
  }

  private isExpired(slot: number): boolean {
    const { startedAt, settings } = this.store.columns;
    return this.thread.now >= startedAt[slot] + settings[SETTING.timeoutSeconds];
  }

  /** The sender hears of it if its first fragment came; but for IPv4 only from the packet's destination (RFC 792). */
  private expire(slot: number, errors: ReassemblyErrors): void {
    const { store, ip } = this;
    const { frame } = this.thread;
    const mayTell = ip.family === 6 || store.columns.node[slot] === this.localNode;
    for (let each = store.close(slot), next = NO_BUFFER; each !== NO_BUFFER; each = next) {
      next = meta.link[each];
      const message = mayTell && offsetOf(each) === 0 ? ip.icmpErrors.reassemblyTimeExceeded : NO_MESSAGE;
      askForIcmp(each, errors.reassTimeout, message, 0);
      frame.send(each, this.icmpError);
    }
  }
}
