// memif's rings. The peer can rewrite its memory at any time, so each descriptor is read once, and checked as read.
// It can also take the memory away. That is a trap here, but would be a crash in `memory.copy` or in TypeScript.
import { Packet } from "./frame";

/** As in lib/drivers/memif/tables.ts. The start and the size of each region follow. */
@unmanaged
class Link {
  fault: u32;
  faultyRing: usize;
  regionCount: u32;
}
const REGIONS_OFFSET: usize = 64;

/** Our own view of a ring, which the peer cannot reach. */
@unmanaged
class Ring {
  link: Link;
  header: usize;
  size: u32;
  /** The index that the peer advances, and how far we may go beyond it. */
  peerIndex: usize;
  peerLead: u32;
  /** The index that we advance, and how far it is ahead of the cursor. */
  ownIndex: usize;
  ownLead: u32;
  /** A slave knows where its buffers are in region 0. A master has zeros here. */
  buffers: u32;
  bufferStride: u32;
  bufferBytes: u32;
  cursor: u32;
  slotsLeft: u32;
  chainSlots: u32;
  byteCount: u32;
}

const BAD_INDEX: u32 = 1;
const BAD_REGION: u32 = 2;
const OUT_OF_BOUNDS: u32 = 3;
const ENDLESS_CHAIN: u32 = 4;
const CHANGED_CHAIN: u32 = 5;
const EMPTY_BUFFER: u32 = 6;

const FLAGS_OFFSET: usize = 4;
const DESCRIPTORS_OFFSET: usize = 128;
const MASK_INTERRUPT: u32 = 1;
const HAS_NEXT: u32 = 1;
/** DATA_OFFSET_BYTES of lib/graph/buffer.ts. */
const DATA_OFFSET: usize = 320;

function fail(ring: Ring, fault: u32): u32 {
  ring.link.faultyRing = changetype<usize>(ring);
  ring.link.fault = fault;
  ring.slotsLeft = 0;
  return 0;
}

function copy(to: usize, from: usize, length: usize): void {
  if (length < 16) {
    for (let at: usize = 0; at < length; at++) store<u8>(to + at, load<u8>(from + at));
  } else {
    for (let at: usize = 0; at + 16 < length; at += 16) v128.store(to + at, v128.load(from + at));
    v128.store(to + length - 16, v128.load(from + length - 16));
  }
}

function slotAt(ring: Ring, cursor: u32): usize {
  return ring.header + DESCRIPTORS_OFFSET + ((cursor & (ring.size - 1)) << 4);
}

/** The descriptor of a slave's empty buffer. */
function ownDescriptor(ring: Ring, cursor: u32): v128 {
  return i32x4(0, ring.bufferBytes, ring.buffers + (cursor & (ring.size - 1)) * ring.bufferStride, 0);
}

function hasNext(descriptor: v128): bool {
  return (i32x4.extract_lane(descriptor, 0) & HAS_NEXT) !== 0;
}

function lengthOf(descriptor: v128): u32 {
  return i32x4.extract_lane(descriptor, 1);
}

/** Where a descriptor's bytes are in the arena, or zero after a fault. */
function locate(ring: Ring, descriptor: v128): usize {
  const region: u32 = i16x8.extract_lane_u(descriptor, 1);
  const offset: u32 = i32x4.extract_lane(descriptor, 2);
  if (region >= ring.link.regionCount) return fail(ring, BAD_REGION);
  const entry: usize = changetype<usize>(ring.link) + REGIONS_OFFSET + (region << 3);
  if (u64(offset) + u64(lengthOf(descriptor)) > u64(load<u32>(entry, 4))) return fail(ring, OUT_OF_BOUNDS);
  return load<u32>(entry) + offset;
}

/** Moves past a slot that was read. A slave offers its buffer again. */
function release(ring: Ring): void {
  if (ring.buffers !== 0) v128.store(slotAt(ring, ring.cursor), ownDescriptor(ring, ring.cursor));
  ring.cursor++;
  ring.slotsLeft--;
}

/** How many slots the peer has filled for us to read, or left for us to fill. */
export function countSlots(ring: Ring): u32 {
  ring.slotsLeft = (u32(atomic.load<u16>(ring.peerIndex)) + ring.peerLead - ring.cursor) & 0xffff;
  return ring.slotsLeft > ring.size ? fail(ring, BAD_INDEX) : ring.slotsLeft;
}

/** Hands over the slots before the cursor. Returns whether the ring's reader wants an interrupt. */
export function publishSlots(ring: Ring): bool {
  atomic.store<u16>(ring.ownIndex, u16(ring.cursor + ring.ownLead));
  return (atomic.load<u16>(ring.header + FLAGS_OFFSET) & MASK_INTERRUPT) === 0;
}

export function setRingFlags(ring: Ring, flags: u32): void {
  atomic.store<u16>(ring.header + FLAGS_OFFSET, u16(flags));
}

export function peekWord(at: usize): u32 {
  return load<u32>(at);
}

/** For a slave: describes all the buffers of a new ring. */
export function offerBuffers(ring: Ring): void {
  for (let slot: u32 = 0; slot < ring.size; slot++) v128.store(slotAt(ring, slot), ownDescriptor(ring, slot));
}

/** Fills the frame's buffers from `position` on, up to a packet that is chained or over `capacity`. Returns how far. */
export function takeWhole(ring: Ring, frame: usize, position: u32, count: u32, capacity: u32, rxInterface: u32): u32 {
  for (; position < count && ring.slotsLeft > 0; position++) {
    const descriptor: v128 = v128.load(slotAt(ring, ring.cursor));
    const length: u32 = lengthOf(descriptor);
    if (hasNext(descriptor) || length > capacity) break;
    const from: usize = locate(ring, descriptor);
    if (from === 0) break;
    const packet: usize = changetype<usize>(Packet.at(frame, position));
    v128.store(packet, i32x4(i32(packet + DATA_OFFSET), length, 0, rxInterface));
    copy(packet + DATA_OFFSET, from, length);
    ring.byteCount += length;
    release(ring);
  }
  return position;
}

/** The length of the next packet, or -1 if its end is not there. */
export function measureChain(ring: Ring): i32 {
  let length: u64 = 0;
  for (let slots: u32 = 0; slots < ring.slotsLeft; slots++) {
    const descriptor: v128 = v128.load(slotAt(ring, ring.cursor + slots));
    if (locate(ring, descriptor) === 0) return -1;
    length += lengthOf(descriptor);
    ring.chainSlots = slots + 1;
    if (!hasNext(descriptor)) return i32(min<u64>(length, i32.MAX_VALUE));
  }
  if (ring.slotsLeft === ring.size) fail(ring, ENDLESS_CHAIN);
  return -1;
}

/** Copies the packet that was just measured, or with `to` zero skips it. Returns false after a fault. */
export function takeChain(ring: Ring, to: usize, length: u32): bool {
  for (let slots: u32 = ring.chainSlots; slots > 0; slots--) {
    if (to !== 0) {
      const descriptor: v128 = v128.load(slotAt(ring, ring.cursor));
      const piece: u32 = lengthOf(descriptor);
      const from: usize = locate(ring, descriptor);
      if (from === 0) return false;
      if (slots > 1 ? piece > length : piece !== length) return fail(ring, CHANGED_CHAIN) !== 0;
      copy(to, from, piece);
      ring.byteCount += piece;
      to += piece;
      length -= piece;
    }
    release(ring);
  }
  return true;
}

/** The cursor moves only if all of the packet fits. */
function putPacket(ring: Ring, from: usize, length: u32): bool {
  for (let slots: u32 = 0; slots < ring.slotsLeft; slots++) {
    const slot: usize = slotAt(ring, ring.cursor + slots);
    const descriptor: v128 = ring.buffers !== 0 ? ownDescriptor(ring, ring.cursor + slots) : v128.load(slot);
    const to: usize = lengthOf(descriptor) === 0 ? fail(ring, EMPTY_BUFFER) : locate(ring, descriptor);
    if (to === 0) return false;
    const piece: u32 = min(length, lengthOf(descriptor));
    copy(to, from, piece);
    from += piece;
    length -= piece;
    v128.store(slot, i16x8.replace_lane(i32x4.replace_lane(descriptor, 1, piece), 0, i16(length > 0)));
    if (length > 0) continue;
    ring.cursor += slots + 1;
    ring.slotsLeft -= slots + 1;
    return true;
  }
  return false;
}

/** Returns how many of the frame's packets found room. */
export function putPackets(ring: Ring, frame: usize, count: u32): u32 {
  let sent: u32 = 0;
  for (let i: u32 = 0; i < count && ring.slotsLeft > 0; i++) {
    const packet: Packet = Packet.at(frame, i);
    sent += u32(putPacket(ring, packet.start, packet.length));
  }
  return sent;
}
