/** One program that uses the API, by either transport. Its requests are answered one at a time, in order. */
import type { Duplex } from "node:stream";
import { explain } from "../text/errors.ts";
import type { Api, Caller } from "./api.ts";
import { Writer } from "./bytes.ts";
import { MalformedMessage } from "./errors.ts";
import { Deframer, writeFrame } from "./framing.ts";
import { type Body, idOf, type Message } from "./message.ts";

export const MAX_REQUEST_BYTES = 16 << 20;
/** With this much unread, a client's requests wait. One that lets as much again pile up in events is closed. */
export const MAX_BACKLOG_BYTES = 4 << 20;
const FLUSH_BYTES = 1 << 16;
/** Other clients, timers and packets get their turn this often. */
const TURN_MS = 10;

export class Connection implements Caller {
  readonly index: number;
  name: string;
  private readonly api: Api;
  private readonly socket: Duplex;
  private readonly input = new Deframer(MAX_REQUEST_BYTES);
  private readonly output = new Writer();
  private readonly closing = new AbortController();
  private isServing = false;
  private hasInputEnded = false;
  private turnStartedMs = 0;
  private unreadEventBytes = 0;
  private onWritten: (() => void) | undefined;

  constructor(api: Api, socket: Duplex, index: number) {
    this.api = api;
    this.socket = socket;
    this.index = index;
    this.name = `client ${index}`;
    socket.on("data", (piece: Buffer) => {
      this.input.push(piece);
      if (this.isServing) socket.pause();
      else void this.serve();
    });
    socket.on("end", () => {
      this.hasInputEnded = true;
      if (!this.isServing) void this.serve();
    });
    socket.on("error", (error) => (error instanceof MalformedMessage ? this.expel(explain(error)) : this.close()));
    socket.on("close", () => this.close());
  }

  get signal(): AbortSignal {
    return this.closing.signal;
  }

  emit(event: string, values: Body): void {
    const message = this.api.table.find(event);
    if (!message || this.signal.aborted) return;
    const before = this.output.length;
    this.send(message, 0, values);
    if (before === 0) setImmediate(() => this.flush());
    this.unreadEventBytes = this.isBacklogged ? this.unreadEventBytes + this.output.length - before : 0;
    if (this.unreadEventBytes > MAX_BACKLOG_BYTES) this.expel("it does not read its events");
  }

  close(): void {
    this.closing.abort();
    this.socket.destroy();
    this.onWritten?.();
  }

  private get isBacklogged(): boolean {
    return this.socket.writableLength + this.output.length > MAX_BACKLOG_BYTES;
  }

  private get mustBreathe(): boolean {
    return this.output.length > FLUSH_BYTES || this.isBacklogged || performance.now() - this.turnStartedMs > TURN_MS;
  }

  private async serve(): Promise<void> {
    this.isServing = true;
    this.turnStartedMs = performance.now();
    try {
      for (let bytes = this.input.next(); bytes && !this.signal.aborted; bytes = this.input.next()) {
        // Most handlers are done at once, and awaiting each would cost more than they do.
        const unfinished = this.receive(bytes);
        if (unfinished) await unfinished;
        if (this.mustBreathe) await this.breathe();
      }
      this.flush();
      if (!this.hasInputEnded) this.socket.resume();
      else if (this.input.byteCount > 0) this.expel("it stopped in the middle of a message");
      else this.socket.end();
    } catch (error) {
      if (!(error instanceof MalformedMessage)) this.api.hooks.onFault(error);
      this.flush();
      this.expel(explain(error));
    }
    this.isServing = false;
  }

  /** Throws where no reply can tell the client what is wrong. */
  private receive(bytes: Uint8Array): Promise<void> | undefined {
    const { table, traces } = this.api;
    const exchange = table.exchanges.get(table.at(idOf(bytes))?.name ?? "");
    if (!exchange?.reply) throw new MalformedMessage(`no request has the id ${idOf(bytes)}`);
    const { message, reply, statusField } = exchange;
    const context = message.contextOf(bytes);
    if (context === undefined) throw new MalformedMessage(`${message.name} of ${bytes.length} bytes lacks its header`);
    const fail = (error: unknown): void => {
      if (!statusField && error instanceof MalformedMessage) throw error.at(message.name);
      const retval = this.api.refuse(message.name, this, error);
      if (statusField) this.send(reply, context, { [statusField]: retval });
    };
    try {
      const request = message.decode(bytes);
      traces.rx.record(bytes);
      const result = this.api.handle(message.name, request, this);
      if (!statusField) return this.stream(reply, context, result as Iterable<Body>).catch(fail);
      if (result instanceof Promise) return result.then((body) => this.send(reply, context, body), fail);
      this.send(reply, context, (result ?? {}) as Body);
    } catch (error) {
      fail(error);
    }
    return undefined;
  }

  private async stream(details: Message, context: number, bodies: Iterable<Body>): Promise<void> {
    for (const body of bodies) {
      this.send(details, context, body);
      if (this.mustBreathe) await this.breathe();
      if (this.signal.aborted) return;
    }
  }

  private send(message: Message, context: number, body: Body): void {
    const { table, traces } = this.api;
    const start = writeFrame(
      this.output,
      message,
      { id: table.idOf(message), client_index: this.index, context },
      body,
    );
    if (traces.tx.isOn) traces.tx.record(this.output.bytes.subarray(start, this.output.length));
  }

  private flush(): void {
    if (this.output.length === 0 || this.signal.aborted || this.socket.writableEnded) return;
    this.api.hooks.beforeReplies();
    this.socket.write(this.output.finish(), () => this.onWritten?.());
  }

  /** Sends what is ready, waits for a slow reader, and lets all else run. */
  private async breathe(): Promise<void> {
    this.flush();
    while (this.isBacklogged && !this.signal.aborted) {
      await new Promise<void>((resolve) => {
        this.onWritten = resolve;
      });
    }
    await new Promise(setImmediate);
    this.turnStartedMs = performance.now();
  }

  private expel(reason: string): void {
    this.api.hooks.log("warn", `closing ${this.name}: ${reason}`);
    this.close();
  }
}
