/** The name servers' answers, as long as they hold. Lookups that are alike share one question to the servers. */
import { LRUCache } from "lru-cache";
import type { Clock } from "../../system/clock.ts";
import { keyOf, type Message } from "./message.ts";
import type { Lookup } from "./upstream.ts";

export const MAX_ENTRIES = 16384;
const MAX_BYTES = 8 << 20;

interface Entry {
  readonly message: Message;
  readonly receivedAt: number;
}

export class Cache {
  hits = 0;
  misses = 0;
  private readonly clock: Clock;
  private readonly ask: (lookup: Lookup) => Promise<Message>;
  private readonly pending = new Map<string, Promise<Message>>();
  // No entry counts for less than its share, which limits their number too.
  private readonly entries = new LRUCache<string, Entry>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ message }) => Math.max(message.bytes.length, MAX_BYTES / MAX_ENTRIES),
  });

  constructor(clock: Clock, ask: (lookup: Lookup) => Promise<Message>) {
    this.clock = clock;
    this.ask = ask;
  }

  /** The most recently used first. */
  all(): Message[] {
    return [...this.entries.values()].flatMap((entry) => this.current(entry) ?? []);
  }

  clear(): void {
    this.entries.clear();
  }

  async get(lookup: Lookup): Promise<Message> {
    const key = `${Number(lookup.wantsDnssec)}${Number(lookup.isUnchecked)} ${keyOf(lookup.question)}`;
    const entry = this.entries.get(key);
    const known = entry && this.current(entry);
    if (known) this.hits++;
    return known ?? this.pending.get(key) ?? this.fetch(key, lookup);
  }

  private current({ message, receivedAt }: Entry): Message | undefined {
    const age = Math.floor(this.clock.now() - receivedAt);
    return age < message.lifetimeSeconds ? message.aged(age) : undefined;
  }

  private async fetch(key: string, lookup: Lookup): Promise<Message> {
    const asking = this.ask(lookup).finally(() => this.pending.delete(key));
    this.misses++;
    this.pending.set(key, asking);
    const message = await asking;
    if (message.lifetimeSeconds > 0) this.entries.set(key, { message, receivedAt: this.clock.now() });
    else this.entries.delete(key);
    return message;
  }
}
