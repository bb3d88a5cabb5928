/** Sends echo requests through the graph, and matches the replies to them. */
import { defineControlNode } from "../../graph/node.ts";
import { Fib } from "../../net/fib/fib.ts";
import { interfaceOf } from "../../net/fib/path.ts";
import type { FibTable } from "../../net/fib/table.ts";
import { perFamily } from "../../net/ip/families.ts";
import type { IpLink } from "../../net/ip/link.ts";
import { IpLinks } from "../../net/ip/links.ts";
import { readIcmp } from "../../net/ip/listeners.ts";
import type { Router } from "../../runtime/router.ts";
import { view } from "../../system/arena.ts";
import { randomSeed } from "../../system/random.ts";
import { UserError } from "../../text/errors.ts";
import { type Family, type IpAddress, isLinkLocal6, isMulticast, sameAddress } from "../../wire/address.ts";
import { be16, concat } from "../../wire/bytes.ts";
import { describeIp } from "../../wire/describe.ts";
import { ECHO_ID, ECHO_SEQUENCE } from "../../wire/icmp.ts";
import { buildIcmpPacket, IP } from "../../wire/ip.ts";
import { multicastMac } from "../../wire/neighbor-discovery.ts";

export const MAX_PINGS = 256;
export const MAX_BURST = 256;
const TTL = 255;
/** A reply later than this many requests is not recognised. */
const REMEMBERED_REQUESTS = 1024;
const MAX_UNREAD_REPLIES = 4096;

export const echoReplyNodes = perFamily(({ name }) =>
  defineControlNode({
    name: `${name}-icmp-echo-reply`,
    formatTrace: ({ data }) => describeIp(data),
    errors: { received: { info: "echo replies received" }, unknown: "echo reply to no request" },
  }),
);

export interface PingOptions {
  readonly target: IpAddress;
  /** The interface whose address and table are used. */
  readonly source?: IpLink;
  readonly table?: FibTable;
  readonly dataBytes: number;
  readonly intervalSeconds: number;
  readonly repeat: number;
  readonly burst: number;
  /** The last request waits for its reply this long, if that is longer than the interval. */
  readonly lastWaitSeconds?: number;
}

export type PingEvent =
  | { readonly kind: "sent"; readonly source: IpAddress }
  | { readonly kind: "failed"; readonly reason: string }
  | {
      readonly kind: "reply";
      readonly from: IpAddress;
      readonly bytes: number;
      readonly sequence: number;
      readonly ttl: number;
      readonly seconds: number;
    };

interface Run {
  readonly target: IpAddress;
  readonly sentAt: Map<number, number>;
  readonly replies: PingEvent[];
  wake(): void;
}

export class Pinger {
  private readonly router: Router;
  private readonly links: IpLinks;
  private readonly runs = new Map<number, Run>();
  private packetId = randomSeed();

  constructor(router: Router) {
    this.router = router;
    this.links = router.get(IpLinks);
  }

  requireRoom(): void {
    if (this.runs.size === MAX_PINGS) throw new UserError(`${MAX_PINGS} pings are running already`);
  }

  async *ping(options: PingOptions, signal?: AbortSignal): AsyncGenerator<PingEvent> {
    const { target, repeat, burst, intervalSeconds, lastWaitSeconds = 0 } = options;
    const { clock } = this.router;
    this.requireRoom();
    let id = randomSeed() & 0xffff;
    while (this.runs.has(id)) id = (id + 1) & 0xffff;
    const run: Run = { target, sentAt: new Map(), replies: [], wake() {} };
    this.runs.set(id, run);
    try {
      for (let round = 1; round <= repeat && !signal?.aborted; round++) {
        const isLast = round === repeat;
        const until = clock.now() + (isLast ? Math.max(intervalSeconds, lastWaitSeconds) : intervalSeconds);
        run.sentAt.set(round & 0xffff, clock.now());
        run.sentAt.delete((round - REMEMBERED_REQUESTS) & 0xffff);
        const outcomes = Array.from({ length: burst }, () => this.send(options, id, round));
        let owed = outcomes.filter(({ kind }) => kind === "sent").length;
        yield* outcomes;
        do {
          await this.sleep(run, until - clock.now(), signal);
          for (const reply of run.replies.splice(0)) {
            if (reply.kind === "reply" && reply.sequence === (round & 0xffff) && !isMulticast(target)) owed--;
            yield reply;
          }
        } while (clock.now() < until && !signal?.aborted && !(isLast && owed <= 0));
      }
    } finally {
      this.runs.delete(id);
    }
  }

  receive(buffer: number, family: Family): "received" | "unknown" {
    const packet = readIcmp(buffer, family);
    const run = packet && this.runs.get(view.getUint16(packet.start + ECHO_ID));
    if (!run || !(isMulticast(run.target) || sameAddress(run.target, packet.source))) return "unknown";
    const sequence = view.getUint16(packet.start + ECHO_SEQUENCE);
    const sentAt = run.sentAt.get(sequence);
    if (sentAt === undefined || run.replies.length === MAX_UNREAD_REPLIES) return "unknown";
    const [from, bytes, seconds] = [packet.source, packet.end - packet.start, this.router.clock.now() - sentAt];
    run.replies.push({ kind: "reply", from, bytes, sequence, ttl: packet.ttl, seconds });
    run.wake();
    return "received";
  }

  /** Until the time is up, or a reply is there. */
  private async sleep(run: Run, seconds: number, signal: AbortSignal | undefined): Promise<void> {
    if (run.replies.length > 0) return;
    const woken = new AbortController();
    run.wake = () => woken.abort();
    await this.router.timers.sleep(
      Math.max(0, seconds),
      signal ? AbortSignal.any([signal, woken.signal]) : woken.signal,
    );
  }

  private send({ target, source, table: chosen, dataBytes }: PingOptions, id: number, sequence: number): PingEvent {
    const { family } = target;
    const ip = IP[family];
    const table = chosen ?? source?.tables[family] ?? this.router.get(Fib).table(family, 0);
    const isLinkScoped = family === 6 && (isLinkLocal6(target) || isMulticast(target));
    const link = source ?? (isLinkScoped ? undefined : this.egressOf(table, target));
    if (!link || link.interface.isDeleted) return { kind: "failed", reason: "no egress interface" };
    const from = isLinkScoped ? link.linkLocal : link.sourceFor(target);
    if (!from) return { kind: "failed", reason: "no source address for egress interface" };
    const body = concat(
      be16(id),
      be16(sequence),
      Uint8Array.from({ length: dataBytes }, (_, i) => i),
    );
    const type = ip.icmpTypes.echo_request;
    const bytes = buildIcmpPacket({ source: from, destination: target, ttl: TTL, type, body, ip4Id: this.packetId++ });
    const meta = { fib: table.index, rxInterface: link.interface.index };
    const isSent =
      isLinkScoped && isMulticast(target)
        ? this.links.send(link, multicastMac(target), ip.etherType, bytes)
        : this.router.graph.control.inject({ node: `${ip.name}-lookup`, bytes, meta });
    return isSent ? { kind: "sent", source: from } : { kind: "failed", reason: "no buffer" };
  }

  private egressOf(table: FibTable, target: IpAddress): IpLink | undefined {
    const [owner] = table.lookup(target).offers[0].shares.flatMap(({ hop }) => interfaceOf(hop) ?? []);
    return owner && this.links.of(owner);
  }
}
