/** The prefixes of one port's subscribers, each with its pipe. */
import { ApiError } from "../../api/errors.ts";
import { NO_MATCH } from "../../tables/trie.ts";
import type { TrieKey, TrieWriter } from "../../tables/trie-writer.ts";
import { UserError } from "../../text/errors.ts";
import {
  compareAddresses,
  type Family,
  formatPrefix,
  type IpPrefix,
  network,
  storeAddressWords,
} from "../../wire/address.ts";
import { placeOf } from "./tables.ts";

export const MAX_SUBSCRIBERS = 262_144;

export interface Subscriber {
  readonly prefix: IpPrefix;
  readonly subport: number;
  readonly pipe: number;
}

function nameOf({ family, value, length }: IpPrefix): string {
  return `${family} ${value.toString(16)} ${length}`;
}

function keyOf(prefix: IpPrefix): TrieKey {
  const key = { words: new Int32Array(4), length: prefix.length };
  storeAddressWords(prefix, key.words, 0);
  return key;
}

function leafOf(subscriber: Subscriber | undefined): number {
  return subscriber ? placeOf(subscriber.subport, subscriber.pipe, 0) + 1 : NO_MATCH;
}

export class Subscribers {
  private readonly tries: Readonly<Record<Family, TrieWriter>>;
  private readonly root: number;
  private readonly byName = new Map<string, Subscriber>();

  constructor(tries: Readonly<Record<Family, TrieWriter>>, root: number) {
    this.tries = tries;
    this.root = root;
  }

  get size(): number {
    return this.byName.size;
  }

  /** For the port's `defaultLeaves`. */
  get defaultLeaves(): number[] {
    return ([4, 6] as const).map((family) => leafOf(this.byName.get(nameOf({ family, value: 0n, length: 0 }))));
  }

  /** In order of address. */
  all(): Subscriber[] {
    return [...this.byName.values()].sort(
      ({ prefix: a }, { prefix: b }) => compareAddresses(a, b) || a.length - b.length,
    );
  }

  /** Adds a prefix, or moves it to another pipe. */
  set(given: Subscriber): void {
    const prefix = network(given.prefix, given.prefix.length);
    if (this.size === MAX_SUBSCRIBERS && !this.byName.has(nameOf(prefix))) {
      throw new UserError(`no room for more subscribers' prefixes: the limit is ${MAX_SUBSCRIBERS}`);
    }
    if (prefix.length > 0) this.tries[prefix.family].insert(this.root, keyOf(prefix), leafOf(given));
    this.byName.set(nameOf(prefix), { ...given, prefix });
  }

  delete(given: IpPrefix): void {
    const prefix = network(given, given.length);
    if (!this.byName.delete(nameOf(prefix)))
      throw new ApiError("NO_SUCH_ENTRY", `no subscriber has ${formatPrefix(prefix)}`);
    if (prefix.length === 0) return;
    let cover: Subscriber | undefined;
    for (let length = prefix.length - 1; length > 0 && !cover; length--)
      cover = this.byName.get(nameOf(network(prefix, length)));
    this.tries[prefix.family].remove(this.root, keyOf(prefix), leafOf(cover), cover?.prefix.length ?? 0);
  }

  /** Leaves the root empty for the next port. Short prefixes go first, so that none has a cover. */
  clear(): void {
    for (const { prefix } of [...this.byName.values()].sort((a, b) => a.prefix.length - b.prefix.length)) {
      if (prefix.length > 0) this.tries[prefix.family].remove(this.root, keyOf(prefix), NO_MATCH, 0);
    }
    this.byName.clear();
  }
}
