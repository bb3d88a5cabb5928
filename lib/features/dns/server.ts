/** Answers clients, by UDP and TCP. */
import * as codec from "dns-packet";
import { readTransport } from "../../net/ip/transport.ts";
import type { Router } from "../../runtime/router.ts";
import { randomSeed } from "../../system/random.ts";
import { isUnicast } from "../../wire/address.ts";
import { buildUdpPacket } from "../../wire/ip.ts";
import { UDP } from "../../wire/protocols.ts";
import type { Connection, ConnectionEvents } from "./connection.ts";
import type { Acceptor } from "./connections.ts";
import { Code, HEADER_BYTES, Message, OPCODE_MASK, RESPONSE, startMessage, withEdns } from "./message.ts";
import { type RequestVerdict, requestNode } from "./nodes.ts";
import { type Path, pathBack, sendAlong } from "./path.ts";
import type { Lookup } from "./upstream.ts";

export const MAX_WAITING_QUERIES = 512;
const PLAIN_UDP_BYTES = 512;
const MAX_UDP_BYTES = 4096;
const MAX_TCP_BYTES = 0xffff;
const ZONE_TRANSFERS = [251, 252];

export interface Service {
  isListening(path: Path): boolean;
  resolve(lookup: Lookup, path: Path): Promise<Message>;
}

/** A response to the query with the code and records of `answer`. One that does not fit says so, and has none. */
function responseTo(query: Message, answer: Message, code: number, limit: number): Buffer {
  const { edns, question } = query;
  const mayBeAuthentic = edns?.wantsDnssec || query.flags & codec.AUTHENTIC_DATA;
  const echoed = query.flags & (OPCODE_MASK | codec.RECURSION_DESIRED | codec.CHECKING_DISABLED);
  const authentic = mayBeAuthentic ? answer.flags & codec.AUTHENTIC_DATA : 0;
  const flags = RESPONSE | codec.RECURSION_AVAILABLE | echoed | authentic | (code & 0xf);
  const finish = (bytes: Buffer): Buffer => (edns ? withEdns(bytes, edns.wantsDnssec, code) : bytes);
  const whole = Buffer.from(answer.bytes);
  whole.writeUInt16BE(query.id);
  whole.writeUInt16BE(flags, 2);
  // Clients may vary the case of a name, and check that it comes back so.
  question.labels.copy(whole, HEADER_BYTES);
  const response = finish(whole);
  return response.length <= limit
    ? response
    : finish(startMessage(query.id, flags | codec.TRUNCATED_RESPONSE, question));
}

function refusalOf({ flags, edns, question }: Message): number | undefined {
  if (flags & OPCODE_MASK) return Code.NOTIMP;
  if (edns && edns.version !== 0) return Code.BADVERS;
  return ZONE_TRANSFERS.includes(question.type) ? Code.REFUSED : undefined;
}

export class Server implements Acceptor {
  private readonly router: Router;
  private readonly service: Service;
  private waiting = 0;

  constructor(router: Router, service: Service) {
    this.router = router;
    this.service = service;
    router.graph.control.onPacket(requestNode, (buffer) => this.receiveUdp(buffer));
  }

  isListening(path: Path): boolean {
    return this.service.isListening(path);
  }

  accept(path: Path, connection: () => Connection): Omit<ConnectionEvents, "onEnd"> {
    // The client's end of the connection counts as one.
    let owed = 1;
    const settle = (): void => {
      if (--owed === 0) connection().close();
    };
    const respond = (response: Buffer): void => {
      connection().write(response);
      settle();
    };
    const onMessage = (bytes: Buffer): void => {
      owed++;
      if (this.take(bytes, path, true, respond) !== "query") connection().abort();
    };
    return { onMessage, onFinish: settle };
  }

  private receiveUdp(buffer: number): RequestVerdict {
    const packet = readTransport(buffer, UDP);
    if (!packet || !isUnicast(packet.source) || packet.sourcePort === 0) return "malformed";
    const path = pathBack(buffer, packet);
    if (!isUnicast(packet.destination) || !this.isListening(path)) return "notListening";
    return this.take(packet.data, path, false, (data) =>
      sendAlong(this.router.graph, path, buildUdpPacket({ ...path, ip4Id: randomSeed() & 0xffff, data })),
    );
  }

  private take(bytes: Buffer, path: Path, isTcp: boolean, respond: (response: Buffer) => void): RequestVerdict {
    // Answering a response could start an endless exchange.
    if (bytes.length < HEADER_BYTES || bytes.readUInt16BE(2) & RESPONSE) return "malformed";
    const query = Message.parse(bytes);
    if (!query) {
      respond(startMessage(bytes.readUInt16BE(0), RESPONSE | (bytes.readUInt16BE(2) & OPCODE_MASK) | Code.FORMERR));
      return "malformed";
    }
    if (this.waiting === MAX_WAITING_QUERIES) return "busy";
    const udpBytes = Math.min(Math.max(query.edns?.udpBytes ?? 0, PLAIN_UDP_BYTES), MAX_UDP_BYTES);
    this.waiting++;
    this.answer(query, path, isTcp ? MAX_TCP_BYTES : udpBytes)
      .then(respond)
      .catch((error) => this.router.reportFault(error))
      .finally(() => this.waiting--);
    return "query";
  }

  private async answer(query: Message, path: Path, limit: number): Promise<Buffer> {
    const { question, edns, flags } = query;
    const refusal = refusalOf(query);
    if (refusal !== undefined) return responseTo(query, Message.compose(question, Code.NOERROR), refusal, limit);
    const isUnchecked = (flags & codec.CHECKING_DISABLED) !== 0;
    const answer = await this.service.resolve({ question, wantsDnssec: edns?.wantsDnssec ?? false, isUnchecked }, path);
    return responseTo(query, answer, answer.code, limit);
  }
}
