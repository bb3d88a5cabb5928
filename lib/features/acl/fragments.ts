/**
 * Later fragments have no ports, so they get the verdict of their datagram's first one if that has just passed by.
 * It is a cache with no lock: when a slot is overwritten, its datagram's other fragments go by the rules again.
 */
import { bytes, words } from "../../system/arena.ts";
import { finish, mix } from "../../tables/hash.ts";
import type { IpLayout } from "../../wire/ip.ts";
import { Flow, Policy, TICKS_PER_SECOND } from "./layout.ts";
import { FRAGMENT_SLOTS, FRAGMENT_WORDS } from "./tables.ts";

export const UNKNOWN = -1;
const LIFETIME_TICKS = 2 * TICKS_PER_SECOND;

// A slot. The verdict is one more than it is, or zero while the slot is being written.
const VERDICT = 0;
const SEEN = 1;
const KEY = 2;
const SCOPE_WORDS = 4;

export class FragmentVerdicts {
  private readonly slots: Int32Array;
  private readonly isIp4: boolean;
  private readonly addressesAt: number;
  private readonly key: Int32Array;

  constructor(slots: Int32Array, { family, addressBytes }: IpLayout) {
    this.slots = slots;
    this.isIp4 = family === 4;
    this.addressesAt = Flow[`source${family}`];
    this.key = new Int32Array(SCOPE_WORDS + addressBytes / 2);
  }

  remember(flow: number, id: number, verdict: number, now: number): void {
    const { slots } = this;
    const slot = this.slotOf(flow, id);
    Atomics.store(slots, slot + VERDICT, 0);
    slots[slot + SEEN] = now;
    slots.set(this.key, slot + KEY);
    Atomics.store(slots, slot + VERDICT, verdict + 1);
  }

  recall(flow: number, id: number, now: number): number {
    const { slots, key } = this;
    const slot = this.slotOf(flow, id);
    const verdict = Atomics.load(slots, slot + VERDICT) - 1;
    for (let i = 0; i < key.length; i++) if (slots[slot + KEY + i] !== key[i]) return UNKNOWN;
    return Math.abs((now - slots[slot + SEEN]) | 0) <= LIFETIME_TICKS ? verdict : UNKNOWN;
  }

  /** Also makes the key. The protocol is part of a datagram's identity only in IPv4. */
  private slotOf(flow: number, id: number): number {
    const { key } = this;
    const policy = words[(flow + Flow.policy) >> 2];
    key[0] = policy;
    key[1] = words[(policy >> 2) + Policy.epoch];
    key[2] = id;
    key[3] = this.isIp4 ? bytes[flow + Flow.protocol] : -1;
    for (let i = SCOPE_WORDS; i < key.length; i++) key[i] = words[((flow + this.addressesAt) >> 2) + i - SCOPE_WORDS];
    let hash = 0;
    for (let i = 0; i < key.length; i++) hash = mix(hash, key[i]);
    return (finish(hash) & (FRAGMENT_SLOTS - 1)) * FRAGMENT_WORDS;
  }
}
