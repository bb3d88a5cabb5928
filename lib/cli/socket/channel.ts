/** One end of a CLI connection: text in and out, with a bound on what waits in either direction. */
import { TelnetDecoder, type TelnetEvents } from "./telnet.ts";

/** A socket. It tells its channel what happens to it, through the channel's `on...` methods. */
export interface Transport {
  /** Takes all of `data`. Returns false if the peer is behind, and `onDrain` follows. */
  write(data: string | Uint8Array): boolean;
  pause(): void;
  resume(): void;
  /** Sends what is left, and hangs up. */
  close(): void;
}

const MAX_UNREAD_LENGTH = 1 << 16;

export class Channel {
  private readonly transport: Transport;
  private readonly telnet: TelnetDecoder;
  private readonly utf8 = new TextDecoder();
  private readonly ending = Promise.withResolvers<void>();
  private unread = "";
  private hasEnded = false;
  private isClosed = false;
  private wakeReader: (() => void) | undefined;
  private drained: PromiseWithResolvers<void> | undefined;

  constructor(transport: Transport, events: TelnetEvents = {}) {
    this.transport = transport;
    this.telnet = new TelnetDecoder(events);
  }

  /** Resolves when nothing more will come. */
  get ended(): Promise<void> {
    return this.ending.promise;
  }

  /** Resolves once `read` would not have to wait. */
  async readable(): Promise<void> {
    if (this.unread !== "" || this.hasEnded) return;
    await new Promise<void>((resolve) => {
      this.wakeReader = resolve;
    });
  }

  /** All the text that has come. It is empty only at the end. */
  async read(): Promise<string> {
    await this.readable();
    const text = this.unread;
    this.unread = "";
    if (text.length > MAX_UNREAD_LENGTH) this.transport.resume();
    return text;
  }

  /** The promise is pending while the peer is behind. What is written to a peer that has gone is dropped. */
  write(data: string | Uint8Array): Promise<void> | undefined {
    if (this.isClosed || this.transport.write(data)) return undefined;
    this.drained ??= Promise.withResolvers();
    return this.drained.promise;
  }

  close(): void {
    if (!this.isClosed) this.transport.close();
    this.onClose();
  }

  onData(bytes: Uint8Array): void {
    this.unread += this.utf8.decode(this.telnet.push(bytes), { stream: true });
    if (this.unread.length > MAX_UNREAD_LENGTH) this.transport.pause();
    if (this.unread !== "") this.wakeReader?.();
  }

  onDrain(): void {
    this.drained?.resolve();
    this.drained = undefined;
  }

  /** The peer will send no more, but may still read. */
  onEnd(): void {
    this.hasEnded = true;
    this.ending.resolve();
    this.wakeReader?.();
  }

  onClose(): void {
    this.isClosed = true;
    this.onEnd();
    this.onDrain();
  }
}
