/**
 * A TCP connection that carries DNS messages, each after its length (RFC 7766). It is as much of RFC 9293 as that
 * needs: no options, a fixed window, segments taken only in order, and all that is unacknowledged sent again.
 */
import type { Received } from "../../net/ip/transport.ts";
import type { Router } from "../../runtime/router.ts";
import { randomSeed } from "../../system/random.ts";
import { be16 } from "../../wire/bytes.ts";
import { buildTcpPacket } from "../../wire/ip.ts";
import { TCP_ACKNOWLEDGEMENT, TCP_FLAGS, TCP_SEQUENCE, TCP_WINDOW, TcpFlag } from "../../wire/transport.ts";
import { type Path, sendAlong } from "./path.ts";

const { SYN, ACK, FIN, RST, PSH } = TcpFlag;
/** What a peer must take, if it has not said otherwise. */
const SEGMENT_BYTES = { 4: 536, 6: 1220 };
const MAX_SEGMENTS_IN_FLIGHT = 10;
const MAX_UNSENT_BYTES = 1 << 18;
const FIRST_RETRY_SECONDS = 0.25;
/** It is reset when no whole message has passed for this long. */
const IDLE_SECONDS = 10;

export interface ConnectionEvents {
  onMessage(message: Buffer): void;
  /** The peer will send no more. */
  onFinish(): void;
  onEnd(): void;
}

export class Connection {
  private readonly router: Router;
  private readonly path: Path;
  private readonly events: ConnectionEvents;
  private readonly firstSequence = randomSeed();
  // These count from the first sequence number. The SYN is number 0.
  private acknowledged = 0;
  private sent = 0;
  private furthest = 0;
  /** The peer's next sequence number, once its SYN has come. */
  private expected: number | undefined;
  private window = 0;
  /** From the first byte that has not been acknowledged. */
  private outgoing = Buffer.alloc(0);
  private incoming = Buffer.alloc(0);
  private written = 0;
  private isClosing = false;
  private hasPeerFinished = false;
  private isEnded = false;
  private retrySeconds = FIRST_RETRY_SECONDS;
  private idleAt: number;
  private cancelTimer = (): void => {};

  /** Without the peer's SYN, it opens the connection itself. */
  constructor(router: Router, path: Path, events: ConnectionEvents, syn?: Received) {
    this.router = router;
    this.path = path;
    this.events = events;
    this.idleAt = router.clock.now() + IDLE_SECONDS;
    if (syn) this.expected = (syn.header.readInt32BE(TCP_SEQUENCE) + 1) | 0;
    this.transmit();
  }

  write(message: Uint8Array): void {
    if (this.outgoing.length + message.length > MAX_UNSENT_BYTES) this.abort();
    if (this.isEnded || this.isClosing) return;
    this.outgoing = Buffer.concat([this.outgoing, be16(message.length), message]);
    this.written += 2 + message.length;
    this.idleAt = this.router.clock.now() + IDLE_SECONDS;
    this.transmit();
  }

  /** After what has been written. */
  close(): void {
    this.isClosing = true;
    this.transmit();
  }

  abort(): void {
    if (!this.isEnded) this.send(RST | ACK, this.furthest);
    this.end();
  }

  receive({ header, data }: Received): void {
    const flags = header[TCP_FLAGS];
    const sequence = header.readInt32BE(TCP_SEQUENCE);
    const reach = flags & ACK ? (header.readInt32BE(TCP_ACKNOWLEDGEMENT) - this.firstSequence) | 0 : -1;
    if (flags & RST) {
      if (this.expected === undefined ? reach === 1 : sequence === this.expected) this.end();
      return;
    }
    if (this.expected === undefined && flags & SYN && reach === 1) this.expected = (sequence + 1) | 0;
    if (this.expected === undefined || reach < 1 || reach > this.furthest) return;
    if (reach >= this.acknowledged) this.takeAcknowledgement(reach, header.readUInt16BE(TCP_WINDOW));
    // How much of the segment came before.
    const old = (this.expected - sequence) | 0;
    const isInOrder = old >= 0 && old <= data.length && !(flags & SYN) && !this.hasPeerFinished;
    const isLast = isInOrder && (flags & FIN) !== 0;
    if (isInOrder) this.expected = (sequence + data.length + Number(isLast)) | 0;
    if (data.length > 0 || flags & (SYN | FIN)) this.send(ACK, this.furthest);
    if (isInOrder) this.takeData(data.subarray(old));
    this.hasPeerFinished ||= isLast;
    if (isLast) this.events.onFinish();
    if (this.hasPeerFinished && this.acknowledged === this.written + 2) this.end();
    this.transmit();
  }

  private takeAcknowledgement(reach: number, window: number): void {
    if (reach > this.acknowledged) this.retrySeconds = FIRST_RETRY_SECONDS;
    this.outgoing = this.outgoing.subarray(reach - Math.max(1, this.acknowledged));
    this.acknowledged = reach;
    this.sent = Math.max(this.sent, reach);
    this.window = window;
  }

  private takeData(data: Buffer): void {
    this.incoming = Buffer.concat([this.incoming, data]);
    while (!this.isEnded && this.incoming.length >= 2 && this.incoming.length >= 2 + this.incoming.readUInt16BE(0)) {
      const message = this.incoming.subarray(2, 2 + this.incoming.readUInt16BE(0));
      this.incoming = this.incoming.subarray(2 + message.length);
      this.idleAt = this.router.clock.now() + IDLE_SECONDS;
      this.events.onMessage(message);
    }
  }

  /** Sends what the window allows, and sets the timer. A closed window still lets one byte ask whether it has opened. */
  private transmit(): void {
    if (this.isEnded) return;
    const segmentBytes = SEGMENT_BYTES[this.path.source.family];
    const limit = this.acknowledged + Math.max(1, Math.min(this.window, MAX_SEGMENTS_IN_FLIGHT * segmentBytes));
    if (this.sent === 0) this.send(this.expected === undefined ? SYN : SYN | ACK, this.sent++);
    while (this.acknowledged > 0 && this.sent <= this.written && this.sent < limit) {
      const start = this.sent - this.acknowledged;
      const data = this.outgoing.subarray(start, start + Math.min(segmentBytes, limit - this.sent));
      this.send(ACK | PSH, this.sent, data);
      this.sent += data.length;
    }
    if (this.acknowledged > 0 && this.isClosing && this.sent === this.written + 1) this.send(FIN | ACK, this.sent++);
    this.furthest = Math.max(this.furthest, this.sent);
    const untilIdle = this.idleAt - this.router.clock.now();
    const isRetry = this.sent > this.acknowledged && this.retrySeconds < untilIdle;
    this.cancelTimer();
    this.cancelTimer = this.router.timers.after(isRetry ? this.retrySeconds : Math.max(0, untilIdle), () =>
      isRetry ? this.retry() : this.abort(),
    );
  }

  private retry(): void {
    this.retrySeconds *= 2;
    this.sent = this.acknowledged;
    this.transmit();
  }

  private send(flags: number, position: number, data?: Uint8Array): void {
    const numbers = { sequence: this.firstSequence + position, acknowledgement: this.expected ?? 0 };
    sendAlong(this.router.graph, this.path, buildTcpPacket({ ...this.path, ...numbers, flags, data }));
  }

  private end(): void {
    if (this.isEnded) return;
    this.isEnded = true;
    this.cancelTimer();
    this.events.onEnd();
  }
}
