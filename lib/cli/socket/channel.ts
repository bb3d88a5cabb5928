/** One end of a CLI connection: text in and out, with a bound on what waits in either direction. */
import type { Socket } from "node:net";
import { TelnetDecoder, type TelnetEvents } from "./telnet.ts";

const MAX_UNREAD_LENGTH = 1 << 16;

export class Channel {
  /** Resolves when nothing more can be written. */
  readonly closed: Promise<void>;
  /** Resolves when nothing more will come. */
  readonly ended: Promise<void>;
  private readonly socket: Socket;
  private unread = "";
  private hasEnded = false;
  private wakeReader: (() => void) | undefined;
  private drained: PromiseWithResolvers<void> | undefined;

  constructor(socket: Socket, events: TelnetEvents = {}) {
    const telnet = new TelnetDecoder(events);
    const utf8 = new TextDecoder();
    const wakeWriters = (): void => {
      this.drained?.resolve();
      this.drained = undefined;
    };
    this.socket = socket;
    this.closed = new Promise<void>((resolve) => socket.once("close", () => resolve())).then(wakeWriters);
    this.ended = Promise.race([this.closed, new Promise<void>((resolve) => socket.once("end", resolve))]).then(() => {
      this.hasEnded = true;
      this.wakeReader?.();
    });
    socket.on("drain", wakeWriters).on("error", () => socket.destroy());
    socket.on("data", (bytes: Uint8Array) => {
      this.unread += utf8.decode(telnet.push(bytes), { stream: true });
      if (this.unread.length > MAX_UNREAD_LENGTH) socket.pause();
      if (this.unread !== "") this.wakeReader?.();
    });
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
    this.socket.resume();
    return text;
  }

  /** The promise is pending while the peer is behind. What is written to a peer that has gone is dropped. */
  write(data: string | Uint8Array): Promise<void> | undefined {
    if (!this.socket.writable || this.socket.write(data)) return undefined;
    this.drained ??= Promise.withResolvers();
    return this.drained.promise;
  }

  /** Sends what is left, and hangs up. */
  close(): void {
    this.socket.end(() => this.socket.destroy());
  }
}
