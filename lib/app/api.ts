/** `vpp api`: sends one message, and prints what comes back as JSON. */
import { Client, Refusal } from "../api/client.ts";
import type { Declarations, Dump, Event, Request } from "../api/declare.ts";
import { API_SOCKET_NAME, type Transport } from "../api/framing.ts";
import { type Body, type Exchange, exchangeOf } from "../api/message.ts";
import { parseJson } from "../api/trace/json.ts";
import { defaultSocketPath } from "../cli/socket/address.ts";
import { decodeText } from "../text/encoding.ts";
import { didYouMean, quoted, UserError } from "../text/errors.ts";
import { left } from "../text/format.ts";
import { MESSAGES } from "./messages.ts";
import { print } from "./print.ts";

export interface ApiOptions {
  readonly socket: string | undefined;
  readonly transport: Transport;
  readonly name: string | undefined;
  /** `-` stands for standard input. */
  readonly json: string | undefined;
  /** An event to print from then on. */
  readonly watch: string | undefined;
  /** A plugin's file. */
  readonly plugin: string | undefined;
}

function exchangeNamed(messages: Declarations, name: string): Exchange {
  const found = Object.entries(messages).find(([each]) => each === name);
  const hint = didYouMean(name, Object.keys(messages)) ?? "`vpp api' lists them";
  if (!found) throw new UserError(`unknown message ${quoted(name)}`, hint);
  return exchangeOf(...found);
}

/** What `save-json` wrote can be sent again as it is. */
async function readRequest(json = "{}"): Promise<Body> {
  const parsed = parseJson(json === "-" ? decodeText(await Bun.stdin.bytes()) : json) as Body;
  for (const label of ["_msgname", "_crc"]) if (parsed?.[label]) delete parsed[label];
  return parsed;
}

async function printReply(
  client: Client<Record<string, Request>>,
  { message, reply }: Exchange,
  request: Body,
): Promise<void> {
  const show = (json: Body): Promise<void> => print(`${JSON.stringify(reply?.labelled(json), undefined, 2)}\n`);
  await client.call(message.name, request as never).then(show, async (error) => {
    if (error instanceof Refusal) await show(error.reply);
    throw error;
  });
}

async function printDetails(
  client: Client<Record<string, Dump>>,
  { message, reply }: Exchange,
  request: Body,
): Promise<void> {
  let before = "[";
  for await (const json of client.dump(message.name, request as never)) {
    await print(before + `\n${JSON.stringify(reply?.labelled(json), undefined, 2)}`.replaceAll("\n", "\n  "));
    before = ",";
  }
  await print(before === "[" ? "[]\n" : "\n]\n");
}

export async function api({
  socket = defaultSocketPath(API_SOCKET_NAME),
  transport,
  name,
  json,
  watch,
  plugin,
}: ApiOptions): Promise<void> {
  const messages: Declarations =
    plugin === undefined ? MESSAGES : await (await import("./plugins.ts")).messagesWith(plugin);
  if (name === undefined) {
    if (watch)
      throw new UserError("--watch needs the message that asks for the events", "such as want_interface_events");
    const lines = Object.entries(messages).map(([each, { summary }]) => `${left(each, 39)} ${summary}\n`);
    return print(lines.sort().join(""));
  }
  const exchange = exchangeNamed(messages, name);
  const watched = watch === undefined ? undefined : exchangeNamed(messages, watch).message;
  const request = await readRequest(json);
  exchange.message.fromJson(request);
  // The names come from the command line, so the client checks them when it runs and not when it is compiled.
  using client = (await Client.connect(messages, socket, "vpp api", transport)) as unknown as Client<
    Record<string, never>
  >;
  const events = watched && (client as Client<Record<string, Event>>).events(watched.name);
  await (exchange.declaration.kind === "dump" ? printDetails : printReply)(client, exchange, request);
  for await (const event of events ?? []) await print(`${JSON.stringify(watched?.labelled(event))}\n`);
}
