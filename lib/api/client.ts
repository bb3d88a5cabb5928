/** A typed client of the binary API. It works with FD.io VPP as well. */
import { connect } from "node:net";
import type { Duplex } from "node:stream";
import { didYouMean, quoted, reasonOf, UserError } from "../text/errors.ts";
import { Writer } from "./bytes.ts";
import type { Declarations, Dump, Event, NamesOf, Request } from "./declare.ts";
import { ApiError, retvalName } from "./errors.ts";
import { Deframer, type Transport, writeFrame } from "./framing.ts";
import { type Body, type Exchange, idOf, type Message } from "./message.ts";
import { Queue } from "./queue.ts";
import { sessionMessages } from "./session-messages.ts";
import { MessageTable } from "./table.ts";
import type { Fields, JsonValues } from "./type.ts";

/** Any field of a request may be left out, at any depth. It then has its default, or is zero. */
export type Given<J> = J extends readonly (infer E)[]
  ? readonly Given<E>[]
  : J extends object
    ? { readonly [K in keyof J]?: Given<J[K]> }
    : J;
type RequestOf<M extends { fields: Fields }> = Given<JsonValues<M["fields"]>>;
type ReplyOf<M> = M extends { reply: infer R extends Fields } ? JsonValues<R> : never;

/** The router refused a request. Its log says why. */
export class Refusal extends ApiError {
  readonly reply: Body;

  constructor(name: string, retval: number, reply: Body) {
    const known = retvalName(retval);
    super(retval, `${name} failed with ${retval}${known ? ` (${known})` : ""}`, "`show log' gives the reason");
    this.reply = reply;
  }
}

interface Waiter {
  /** Returns whether that was the last reply. */
  receive(message: Message, json: Body): boolean;
  fail(error: Error): void;
}

const MAX_REPLY_BYTES = 1 << 30;
/** Long, because a router answers only once its start-up script has run. */
const HANDSHAKE_SECONDS = 60;

/** It is loaded only when it is asked for, since Node.js cannot map memory. */
async function connectShared(path: string): Promise<Duplex> {
  if (!process.versions.bun) throw new UserError("the API over shared memory needs Bun", "on Node.js, use the socket");
  return (await import("./shared-stream.ts")).connectSharedStream(path);
}

/** Requests need not wait for each other: those of one turn of the event loop leave together. */
export class Client<D extends Declarations> {
  readonly table: MessageTable;
  private readonly socket: Duplex;
  private readonly input = new Deframer(MAX_REPLY_BYTES);
  private readonly output = new Writer();
  private readonly waiters = new Map<number, Waiter>();
  private readonly listeners = new Map<Queue<Body>, string>();
  /** The router's ids, which need not be those of `table`. */
  private readonly ids = new Map<Message, number>();
  private readonly messages = new Map<number, Message>();
  private index = 0;
  private lastContext = 0;
  private failure: Error | undefined;

  static async connect<D extends Declarations>(
    declarations: D,
    path: string,
    name: string,
    transport: Transport = "socket",
  ): Promise<Client<D>> {
    const client = new Client(declarations, path, transport === "socket" ? connect(path) : await connectShared(path));
    const silence = new UserError(`${quoted(path)} does not answer`, "it may be another kind of socket");
    const deadline = setTimeout(() => client.fail(silence), 1000 * HANDSHAKE_SECONDS);
    await client.shakeHands(name).finally(() => clearTimeout(deadline));
    return client;
  }

  private constructor(declarations: D, path: string, socket: Duplex) {
    this.table = new MessageTable({ ...sessionMessages, ...declarations });
    this.socket = socket;
    this.socket.on("data", (piece: Buffer) => this.receive(piece));
    this.socket.on("error", (error) => this.fail(new UserError(`cannot talk to ${quoted(path)}: ${reasonOf(error)}`)));
    for (const event of ["end", "close"]) {
      this.socket.on(event, () => this.fail(new UserError("the router closed the connection")));
    }
  }

  /** Rejects with a `Refusal` if the return value is not zero. */
  call<N extends NamesOf<D, Request>>(name: N, request?: RequestOf<D[N]>): Promise<ReplyOf<D[N]>> {
    return this.callByName(name, request ?? {}) as Promise<ReplyOf<D[N]>>;
  }

  dump<N extends NamesOf<D, Dump>>(name: N, request?: RequestOf<D[N]>): AsyncIterableIterator<ReplyOf<D[N]>> {
    const details = new Queue<Body>();
    const context = this.send(this.exchange(name, "dump").message, request ?? {});
    const ping = this.exchange("control_ping", "request");
    this.send(ping.message, {}, context);
    this.waiters.set(context, {
      receive(message, json) {
        if (message === ping.reply) details.end();
        else details.push(json);
        return message === ping.reply;
      },
      fail: (error) => details.end(error),
    });
    return details as AsyncIterableIterator<ReplyOf<D[N]>>;
  }

  /** The events of one kind from now on, until `close`. The router sends them after a `want_` request. */
  events<N extends NamesOf<D, Event>>(name: N): AsyncIterableIterator<JsonValues<D[N]["fields"]>> {
    const events: Queue<Body> = new Queue(() => this.listeners.delete(events));
    this.listeners.set(events, this.exchange(name, "event").message.name);
    if (this.failure) events.end(this.failure);
    return events as AsyncIterableIterator<JsonValues<D[N]["fields"]>>;
  }

  /** Requests that still wait for their replies are rejected. */
  close(): void {
    for (const events of this.listeners.keys()) events.end();
    this.fail(new UserError("the connection is closed"));
  }

  [Symbol.dispose](): void {
    this.close();
  }

  private callByName(name: string, request: unknown): Promise<Body> {
    return new Promise((resolve, reject) => {
      const { message, statusField = "" } = this.exchange(name, "request");
      this.waiters.set(this.send(message, request), {
        receive(_, json) {
          const retval = (json[statusField] ?? 0) as number;
          if (retval === 0) resolve(json);
          else reject(new Refusal(name, retval, json));
          return true;
        },
        fail: reject,
      });
    });
  }

  private async shakeHands(name: string): Promise<void> {
    const { message, reply } = this.exchange("sockclnt_create", "request");
    for (const each of [message, reply ?? message]) this.learn(each, this.table.idOf(each));
    const welcome = (await this.callByName(message.name, { name })) as ReplyOf<typeof sessionMessages.sockclnt_create>;
    const offered = new Map(welcome.message_table.map(({ name, index }) => [name, index]));
    this.index = welcome.index;
    for (const each of this.table.ids.keys()) this.learn(each, offered.get(each.nameAndCrc));
  }

  private learn(message: Message, id: number | undefined): void {
    if (id === undefined) return;
    this.ids.set(message, id);
    this.messages.set(id, message);
  }

  private exchange(name: string, kind: Exchange["declaration"]["kind"]): Exchange {
    const exchange = this.table.exchanges.get(name);
    if (exchange?.declaration.kind === kind) return exchange;
    throw new UserError(`no ${kind} is named ${quoted(name)}`, didYouMean(name, this.table.exchanges.keys()));
  }

  /** Returns the context that its replies will carry. */
  private send(message: Message, json: unknown, context = this.nextContext()): number {
    if (this.failure) throw this.failure;
    const id = this.ids.get(message);
    if (id === undefined) throw new UserError(`the router does not offer ${message.nameAndCrc}`);
    const body = message.fromJson(json);
    if (this.output.length === 0) setImmediate(() => this.failure || this.socket.write(this.output.finish()));
    writeFrame(this.output, message, { id, client_index: this.index, context }, body);
    return context;
  }

  private nextContext(): number {
    this.lastContext = (this.lastContext % 0xffff_ffff) + 1;
    return this.lastContext;
  }

  private receive(piece: Buffer): void {
    this.input.push(piece);
    try {
      for (let bytes = this.input.next(); bytes; bytes = this.input.next()) this.deliver(bytes);
    } catch (error) {
      this.fail(error instanceof Error ? error : new Error(String(error)));
    }
  }

  private deliver(bytes: Uint8Array): void {
    const message = this.messages.get(idOf(bytes));
    if (!message) return;
    const json = message.toJson(message.decode(bytes));
    const context = message.contextOf(bytes);
    if (context === undefined) {
      for (const [events, name] of this.listeners) if (name === message.name) events.push(json);
    } else if (this.waiters.get(context)?.receive(message, json)) {
      this.waiters.delete(context);
    }
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.socket.destroy();
    for (const waiter of this.waiters.values()) waiter.fail(this.failure);
    for (const events of this.listeners.keys()) events.end(this.failure);
    this.waiters.clear();
  }
}
