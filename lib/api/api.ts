/** The router's side of the binary API: the messages that it offers, and their handlers. */
import { SystemError } from "../system/libc.ts";
import { explain, UserError } from "../text/errors.ts";
import type { Declaration, Declarations, Dump, Event, NamesOf, Request } from "./declare.ts";
import { ApiError, RETVALS } from "./errors.ts";
import type { Body } from "./message.ts";
import { MessageTable } from "./table.ts";
import { TraceRing } from "./trace/ring.ts";
import type { Fields, Values } from "./type.ts";

/** Whoever sent a request: a program, or a trace that is being replayed. */
export interface Caller<D extends Declarations = Declarations> {
  readonly index: number;
  name: string;
  /** Aborts when the caller goes away. */
  readonly signal: AbortSignal;
  emit<N extends NamesOf<D, Event>>(event: N, values: Values<D[N]["fields"]>): void;
}

/** Fields that are left out are sent as zeros. */
type Reply<R extends Fields> = Partial<Values<R>> & { readonly retval?: number };

type Handler<D extends Declarations, M> =
  M extends Dump<infer Q, infer R>
    ? (request: Values<Q>) => Iterable<Partial<Values<R>>>
    : M extends Request<infer Q, infer R>
      ? keyof R extends never
        ? (request: Values<Q>, caller: Caller<D>) => void
        : (request: Values<Q>, caller: Caller<D>) => Reply<R> | Promise<Reply<R>>
      : never;

/** A handler does its whole job, or throws a `UserError` and changes nothing. */
export type Handlers<D extends Declarations> = { readonly [N in NamesOf<D, Request | Dump>]: Handler<D, D[N]> };

export interface ApiHooks {
  beforeMessage(name: string): void;
  /** Called once for all the replies that leave together. */
  beforeReplies(): void;
  log(level: "warn" | "notice", text: string): void;
  /** A handler threw something other than a `UserError`: a fault of ours. */
  onFault(error: unknown): void;
}

export class Api {
  readonly hooks: ApiHooks;
  readonly traces = { rx: new TraceRing(), tx: new TraceRing() };
  readonly declarations: Record<string, Declaration> = {};
  private readonly handlers = new Map<string, (request: Body, caller: Caller) => unknown>();
  private builtTable: MessageTable | undefined;

  constructor(hooks: ApiHooks) {
    this.hooks = hooks;
  }

  /** It is built when it is first needed, which keeps codecs out of the start-up time. */
  get table(): MessageTable {
    this.builtTable ??= new MessageTable(this.declarations);
    return this.builtTable;
  }

  serve<D extends Declarations>(declarations: D, handlers: NoInfer<Handlers<D>>): void {
    const taken = Object.keys(declarations).find((name) => name in this.declarations);
    if (taken) throw new Error(`two messages are named ${taken}`);
    Object.assign(this.declarations, declarations);
    for (const [name, handler] of Object.entries(handlers)) {
      this.handlers.set(name, handler as (request: Body, caller: Caller) => unknown);
    }
    this.builtTable = undefined;
  }

  /** Returns what the handler does: a reply, the promise of one, or the details of a dump. */
  handle(name: string, request: Body, caller: Caller): unknown {
    this.hooks.beforeMessage(name);
    return this.handlers.get(name)?.(request, caller);
  }

  /** A program gets only a number for a failure, so the reason goes to the log. */
  refuse(name: string, caller: Caller, error: unknown): number {
    if (!(error instanceof UserError)) {
      this.hooks.onFault(error);
      return RETVALS.BUG;
    }
    this.hooks.log("notice", `${caller.name}: ${name}: ${explain(error)}`);
    if (error instanceof ApiError) return error.retval;
    return error instanceof SystemError ? RETVALS.SYSCALL_ERROR_1 : RETVALS.INVALID_VALUE;
  }
}
