/** DNS64, RFC 6147 section 5, with the name ipv4only.arpa of RFC 8880. One of these answers one query. */
import type { StringAnswer } from "dns-packet";
import {
  contains,
  formatAddress,
  type IpAddress,
  type IpPrefix,
  literalPrefix,
  parseAddress,
} from "../../wire/address.ts";
import { embed, extract } from "../nat64/index.ts";
import { Code, canBeAsked, type DnsRecord, INTERNET, Message, type Question, questionFor, Type } from "./message.ts";
import { reversedAddress, reverseName } from "./reverse.ts";
import type { Lookup } from "./upstream.ts";

/** Section 5.1.4. */
export const ALWAYS_EXCLUDED = literalPrefix("::ffff:0:0/96");
/** Section 5.1.7: the longest TTL, when the lack of an AAAA record came with none. */
const UNKNOWN_NEGATIVE_SECONDS = 600;
/** Each alias is one, and so is each further question about one. */
const MAX_STEPS = 32;
const IPV4_ONLY = "ipv4only.arpa";
const IPV4_ONLY_ADDRESSES = ["192.0.0.170/32", "192.0.0.171/32"].map(literalPrefix);
const IPV4_ONLY_SECONDS = 3600;

export interface Policy {
  readonly prefix: IpPrefix;
  readonly ignoresNative: boolean;
  readonly excluded: readonly IpPrefix[];
  /** The IPv4 address to embed for the one in an A record, or undefined if the translator would not reach it. */
  reachable(address: IpAddress): IpAddress | undefined;
  ask(lookup: Lookup): Promise<Message>;
}

type PlainRecord = StringAnswer & { ttl: number };

/** Where a question leads. */
interface Outcome {
  /** The CNAME and DNAME records on the way. */
  readonly aliases: DnsRecord[];
  /** Those of the type that was asked for, at the end of the way. */
  readonly records: PlainRecord[];
  readonly first: Message;
  readonly last: Message;
}

export class Dns64 {
  private readonly policy: Policy;
  private readonly lookup: Lookup;
  private readonly question: Question;

  constructor(policy: Policy, lookup: Lookup) {
    this.policy = policy;
    this.lookup = lookup;
    this.question = lookup.question;
  }

  async answer(): Promise<Message> {
    const { question, lookup, policy } = this;
    if (question.class !== INTERNET) return policy.ask(lookup);
    if (`.${question.name}`.endsWith(`.${IPV4_ONLY}`) && question.type !== Type.DS) return this.answerIpv4Only();
    // The client validates for itself, and would find made-up records bogus (section 5.5).
    if (lookup.wantsDnssec && lookup.isUnchecked) return policy.ask(lookup);
    if (question.type === Type.AAAA) return this.answerAddress();
    const reversed = question.type === Type.PTR ? reversedAddress(question.name) : undefined;
    return reversed && contains(policy.prefix, reversed) ? this.answerPointer(reversed) : policy.ask(lookup);
  }

  /** An error other than NXDOMAIN counts as an empty answer (section 5.1.2). */
  private async answerAddress(): Promise<Message> {
    const { question, policy } = this;
    const native = policy.ignoresNative ? undefined : await this.follow(question, "AAAA");
    const allowed = native?.records.filter(({ data }) => !this.isExcluded(data)) ?? [];
    if (native && (allowed.length > 0 || native.last.code === Code.NXDOMAIN)) return this.pass(native, allowed);
    const found = await this.follow({ ...question, type: Type.A }, "A");
    const limit = native ? (native.last.negativeSeconds ?? UNKNOWN_NEGATIVE_SECONDS) : Infinity;
    const made = found.records.flatMap(({ name, ttl, data }) => {
      const address = parseAddress(data);
      const reachable = address && policy.reachable(address);
      return reachable ? this.synthesize(name, Math.min(ttl, limit), reachable) : [];
    });
    if (made.length > 0) return Message.compose(question, Code.NOERROR, [...found.aliases, ...made]);
    if (native?.last.isConclusive && found.last.code === Code.NOERROR) return this.pass(native, []);
    return Message.compose(question, found.last.code, found.aliases, found.last.authorities);
  }

  /** Section 5.3.1: an alias to the IPv4 address's name, if that has a record. */
  private async answerPointer(address: IpAddress): Promise<Message> {
    const { question } = this;
    const target = reverseName(extract(this.policy.prefix, address));
    if (IPV4_ONLY_ADDRESSES.some((each) => reverseName(each) === target)) {
      const record: DnsRecord = { type: "PTR", name: question.name, ttl: IPV4_ONLY_SECONDS, data: IPV4_ONLY };
      return Message.compose(question, Code.NOERROR, [record]);
    }
    const { records, aliases, last } = await this.follow(questionFor(target, Type.PTR), "PTR");
    if (records.length === 0) return Message.compose(question, last.code);
    const ttl = Math.min(...[...aliases, ...records].map((record) => record.ttl));
    return Message.compose(question, Code.NOERROR, [
      { type: "CNAME", name: question.name, ttl, data: records[0].name },
      ...records,
    ]);
  }

  private answerIpv4Only(): Message {
    const { question } = this;
    const { name, type } = question;
    if (name !== IPV4_ONLY) return Message.compose(question, Code.NXDOMAIN);
    const records = IPV4_ONLY_ADDRESSES.flatMap((address): DnsRecord | [] => {
      if (type === Type.AAAA) return this.synthesize(name, IPV4_ONLY_SECONDS, address);
      return type === Type.A ? { type: "A", name, ttl: IPV4_ONLY_SECONDS, data: formatAddress(address) } : [];
    });
    return Message.compose(question, Code.NOERROR, records);
  }

  private synthesize(name: string, ttl: number, address: IpAddress): DnsRecord {
    return { type: "AAAA", name, ttl, data: formatAddress(embed(this.policy.prefix, address)) };
  }

  private isExcluded(text: string): boolean {
    const address = parseAddress(text);
    return !address || [ALWAYS_EXCLUDED, ...this.policy.excluded].some((prefix) => contains(prefix, address));
  }

  /** The server's own message where nothing was taken out of it, so that its signatures stay. */
  private pass({ aliases, records, first, last }: Outcome, allowed: DnsRecord[]): Message {
    if (first === last && allowed.length === records.length) return first;
    return Message.compose(this.question, last.code, [...aliases, ...allowed], last.authorities);
  }

  /** Section 5.1.5. A server that stops at an alias is asked about its target. */
  private async follow(start: Question, type: "A" | "AAAA" | "PTR"): Promise<Outcome> {
    const aliases: DnsRecord[] = [];
    const first = await this.policy.ask({ ...this.lookup, question: start });
    for (let last = first, name = start.name, steps = 0; ; ) {
      const here = last.answers.filter((record): record is PlainRecord => record.name.toLowerCase() === name);
      const alias = here.find((record) => record.type === "CNAME");
      if (!alias) {
        const records = here.filter((record) => record.type === type);
        const isOpen = records.length === 0 && last.code === Code.NOERROR && last.negativeSeconds === undefined;
        if (!isOpen || name === last.question.name) return { aliases, records, first, last };
      }
      if (++steps > MAX_STEPS || (!alias && !canBeAsked(name))) {
        return { aliases: [], records: [], first, last: Message.compose(start, Code.SERVFAIL) };
      }
      if (alias) {
        const isAbove = (record: DnsRecord): boolean => name.endsWith(`.${record.name.toLowerCase()}`);
        aliases.push(...last.answers.filter((record) => record.type === "DNAME" && isAbove(record)), alias);
        name = alias.data.toLowerCase();
      } else {
        last = await this.policy.ask({ ...this.lookup, question: questionFor(name, start.type) });
      }
    }
  }
}
