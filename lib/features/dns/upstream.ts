/** Asks the name servers, through the router's own graph. Each try has a random port and ID (RFC 5452). */
import { AUTHENTIC_DATA, CHECKING_DISABLED, RECURSION_DESIRED, TRUNCATED_RESPONSE } from "dns-packet";
import { interfaceOf } from "../../net/fib/path.ts";
import type { FibTable } from "../../net/fib/table.ts";
import { IpLinks } from "../../net/ip/links.ts";
import { Listeners } from "../../net/ip/listeners.ts";
import { ipTables, LISTENERS } from "../../net/ip/tables.ts";
import { readTransport } from "../../net/ip/transport.ts";
import type { Router } from "../../runtime/router.ts";
import { randomSeed } from "../../system/random.ts";
import { type IpAddress, sameAddress } from "../../wire/address.ts";
import { buildUdpPacket } from "../../wire/ip.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import type { Connections } from "./connections.ts";
import {
  Code,
  HEADER_BYTES,
  keyOf,
  Message,
  PORT,
  type Question,
  RESPONSE,
  startMessage,
  withEdns,
} from "./message.ts";
import { type ReplyVerdict, replyNode } from "./nodes.ts";
import { type Path, pathBack, pathKey, sendAlong } from "./path.ts";

/** Each server is tried once in each round. */
const ROUND_SECONDS = [0.5, 1, 2];
const TCP_SECONDS = 4;
const FIRST_PORT = 1024;
const MAX_PORT_TRIES = 64;

export interface NameServer {
  readonly address: IpAddress;
  readonly table: FibTable;
}

export interface Lookup {
  readonly question: Question;
  readonly wantsDnssec: boolean;
  readonly isUnchecked: boolean;
}

export interface UpstreamParts {
  readonly connections: Connections;
  servers(): NameServer[];
  /** Whether a reply to this port would be taken for someone else's. */
  isTaken(address: IpAddress, protocol: number, port: number): boolean;
}

/** The replies to one lookup's tries. A late one is as good as any. */
class Inbox {
  private readonly replies: [NameServer, Buffer][] = [];
  private woken = new AbortController();

  put(server: NameServer, reply: Buffer): void {
    this.replies.push([server, reply]);
    this.woken.abort();
  }

  async take(router: Router, seconds: number): Promise<[NameServer, Buffer] | undefined> {
    this.woken = new AbortController();
    if (this.replies.length === 0) await router.timers.sleep(seconds, this.woken.signal);
    return this.replies.shift();
  }
}

export class Upstream {
  private readonly router: Router;
  private readonly parts: UpstreamParts;
  private readonly waiting = new Map<string, (reply: Buffer) => ReplyVerdict>();
  /** The server that answered last is asked first. */
  private favourite: IpAddress | undefined;

  constructor(router: Router, parts: UpstreamParts) {
    this.router = router;
    this.parts = parts;
    router.graph.control.onPacket(replyNode, (buffer) => {
      const packet = readTransport(buffer, UDP);
      return packet
        ? (this.waiting.get(pathKey(pathBack(buffer, packet)))?.(packet.data) ?? "unexpected")
        : "malformed";
    });
  }

  /** If no server is conclusive, the result is the last error, or SERVFAIL. */
  async ask(lookup: Lookup): Promise<Message> {
    const isFavourite = ({ address }: NameServer): number => Number(sameAddress(address, this.favourite ?? address));
    const servers = new Set(this.parts.servers().toSorted((a, b) => isFavourite(b) - isFavourite(a)));
    const lacksEdns = new Set<NameServer>();
    const inbox = new Inbox();
    const cleanups: (() => void)[] = [];
    let failure = Message.compose(lookup.question, Code.SERVFAIL);
    try {
      for (const seconds of ROUND_SECONDS) {
        for (const server of servers) {
          const close = this.sendUdp(server, lookup, !lacksEdns.has(server), inbox);
          if (close) cleanups.push(close);
          const [sender, bytes] = (close && (await inbox.take(this.router, seconds))) ?? [];
          if (!sender || !bytes) continue;
          const isTruncated = (bytes.readUInt16BE(2) & TRUNCATED_RESPONSE) !== 0;
          const reply = isTruncated ? await this.askByTcp(sender, lookup) : Message.parse(bytes);
          if (reply?.isConclusive) {
            this.favourite = sender.address;
            return reply;
          }
          if (codeOf(bytes) === Code.FORMERR && !lacksEdns.has(sender)) lacksEdns.add(sender);
          else servers.delete(sender);
          if (reply?.code === Code.REFUSED || reply?.code === Code.NOTIMP) failure = reply;
        }
      }
      return failure;
    } finally {
      for (const close of cleanups) close();
    }
  }

  /** Returns what closes the port; or undefined if there is no way to the server. */
  private sendUdp(server: NameServer, lookup: Lookup, hasEdns: boolean, inbox: Inbox): (() => void) | undefined {
    const path = this.pathTo(server, UDP);
    if (!path) return undefined;
    const data = queryFor(lookup, hasEdns);
    const listeners = this.router.get(Listeners);
    listeners.set(path.source.family, "udp", path.sourcePort, replyNode);
    this.waiting.set(pathKey(path), (reply) => {
      if (!answers(reply, data, lookup.question)) return "unexpected";
      this.waiting.delete(pathKey(path));
      inbox.put(server, reply);
      return "reply";
    });
    sendAlong(this.router.graph, path, buildUdpPacket({ ...path, ip4Id: randomSeed() & 0xffff, data }));
    return () => {
      this.waiting.delete(pathKey(path));
      listeners.set(path.source.family, "udp", path.sourcePort, undefined);
    };
  }

  private async askByTcp(server: NameServer, lookup: Lookup): Promise<Message | undefined> {
    const path = this.pathTo(server, TCP);
    if (!path) return undefined;
    const query = queryFor(lookup, true);
    const done = new AbortController();
    let reply: Message | undefined;
    const finish = (): void => done.abort();
    const onMessage = (bytes: Buffer): void => {
      if (answers(bytes, query, lookup.question)) reply = Message.parse(bytes);
      finish();
    };
    const connection = this.parts.connections.open(path, { onMessage, onFinish: finish, onEnd: finish });
    connection.write(query);
    await this.router.timers.sleep(TCP_SECONDS, done.signal);
    if (reply) connection.close();
    else connection.abort();
    return reply;
  }

  private pathTo({ address, table }: NameServer, protocol: number): Path | undefined {
    const [owner] = table.lookup(address).offers[0].shares.flatMap(({ hop }) => interfaceOf(hop) ?? []);
    const source = owner && this.router.get(IpLinks).of(owner).sourceFor(address);
    const listeners = this.router.graph.attach(ipTables)[`listeners${address.family}`];
    for (let tries = 0; source && tries < MAX_PORT_TRIES; tries++) {
      const sourcePort = FIRST_PORT + ((randomSeed() >>> 0) % (65536 - FIRST_PORT));
      const ends = { source, sourcePort, destination: address, destinationPort: PORT };
      const path = { ...ends, fib: table.index, rxInterface: owner.index };
      const isOurs = protocol === UDP ? listeners[LISTENERS.udp + sourcePort] !== 0 : this.parts.connections.has(path);
      if (!isOurs && !this.parts.isTaken(source, protocol, sourcePort)) return path;
    }
    return undefined;
  }
}

function queryFor({ question, wantsDnssec, isUnchecked }: Lookup, hasEdns: boolean): Buffer {
  const flags = RECURSION_DESIRED | AUTHENTIC_DATA | (isUnchecked ? CHECKING_DISABLED : 0);
  const query = startMessage(randomSeed() & 0xffff, flags, question);
  return hasEdns ? withEdns(query, wantsDnssec) : query;
}

function codeOf(bytes: Buffer): number {
  return bytes[3] & 0xf;
}

/** It has the query's ID and question. A server that could not read the question need not repeat it. */
function answers(reply: Buffer, query: Buffer, question: Question): boolean {
  const start = startMessage(0, 0, question);
  if (reply.length < HEADER_BYTES || reply.readUInt16BE(0) !== query.readUInt16BE(0)) return false;
  if (!(reply.readUInt16BE(2) & RESPONSE)) return false;
  if (reply.length === HEADER_BYTES) return codeOf(reply) !== Code.NOERROR && codeOf(reply) !== Code.NXDOMAIN;
  // A truncated reply may end within a record, so the question is read on its own.
  reply.copy(start.fill(0, HEADER_BYTES), HEADER_BYTES, HEADER_BYTES);
  const echoed = Message.parse(start);
  return echoed !== undefined && keyOf(echoed.question) === keyOf(question);
}
