/** Declaring messages. The codec, the types of handler and client, the CRC and the reference all follow. */
import type { Fields } from "./type.ts";

type NoFields = Readonly<Record<never, never>>;
export type Header = readonly ("client_index" | "context")[];
/** What requests start with. Replies have only the context. */
export const FULL_HEADER: Header = ["client_index", "context"];

/** Where a few messages differ from the rule. */
export interface Quirks {
  /** The ids of the request and its reply, which clients must know before they have the table. */
  readonly ids?: readonly [number, number];
  readonly requestHeader?: Header;
  readonly replyHeader?: Header;
  /** What the reply calls its `retval`. */
  readonly statusField?: string;
  /** Where it stands, if not first. */
  readonly statusPlace?: "last" | "nowhere";
}

export interface Request<Q extends Fields = Fields, R extends Fields = Fields> extends Quirks {
  readonly kind: "request";
  readonly summary: string;
  readonly fields: Q;
  /** What follows `retval` in NAME_reply. */
  readonly reply: R;
  readonly isReplayed: boolean;
}

export interface Dump<Q extends Fields = Fields, R extends Fields = Fields> extends Quirks {
  readonly kind: "dump";
  readonly summary: string;
  readonly fields: Q;
  /** The fields of NAME_details. */
  readonly reply: R;
}

export interface Event<F extends Fields = Fields> {
  readonly kind: "event";
  readonly summary: string;
  readonly fields: F;
}

export type Declaration = Request | Dump | Event;
/** Messages by their names. */
export type Declarations = Readonly<Record<string, Declaration>>;
export type NamesOf<D extends Declarations, Kind> = { [N in keyof D]: D[N] extends Kind ? N : never }[keyof D] & string;

/** A request that changes the configuration. */
export function request<Q extends Fields = NoFields, R extends Fields = NoFields>(
  summary: string,
  fields = {} as Q,
  reply = {} as R,
): Request<Q, R> {
  return { kind: "request", summary, fields, reply, isReplayed: true };
}

/** A request that only reads, or only concerns its sender. Replaying a trace passes over it. */
export function query<Q extends Fields = NoFields, R extends Fields = NoFields>(
  summary: string,
  fields = {} as Q,
  reply = {} as R,
): Request<Q, R> {
  return { ...request(summary, fields, reply), isReplayed: false };
}

/** A request with any number of replies. The client sends a `control_ping` after it, to learn where they end. */
export function dump<Q extends Fields, R extends Fields>(summary: string, fields: Q, details: R): Dump<Q, R> {
  return { kind: "dump", summary, fields, reply: details };
}

/** What the router sends of its own accord, to the clients that have asked for it. */
export function event<F extends Fields>(summary: string, fields: F): Event<F> {
  return { kind: "event", summary, fields };
}
