import type { Declarations } from "./declare.ts";
import { type Exchange, exchangeOf, type Message } from "./message.ts";

/** The ids below it are for messages that fix their own. */
const FIRST_FREE_ID = 32;

/** The codecs of a set of declarations, and the ids that a router gives them. */
export class MessageTable {
  readonly exchanges = new Map<string, Exchange>();
  readonly ids = new Map<Message, number>();
  private readonly byId: (Message | undefined)[] = [];
  private readonly byName = new Map<string, Message>();

  constructor(declarations: Declarations) {
    let nextId = FIRST_FREE_ID;
    for (const [name, declaration] of Object.entries(declarations)) {
      const exchange = exchangeOf(name, declaration);
      const fixedIds = declaration.kind === "event" ? undefined : declaration.ids;
      this.exchanges.set(name, exchange);
      for (const [i, message] of [exchange.message, exchange.reply].entries()) {
        if (!message) continue;
        const id = fixedIds?.[i] ?? nextId++;
        this.ids.set(message, id);
        this.byId[id] = message;
        this.byName.set(message.name, message);
      }
    }
  }

  at(id: number): Message | undefined {
    return this.byId[id];
  }

  find(name: string): Message | undefined {
    return this.byName.get(name);
  }

  idOf(message: Message): number {
    return this.ids.get(message) ?? 0;
  }
}
