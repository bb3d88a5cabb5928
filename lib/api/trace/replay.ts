import type { Session } from "../../cli/session.ts";
import { UserError } from "../../text/errors.ts";
import type { Api, Caller } from "../api.ts";
import type { Body } from "../message.ts";
import type { Traced } from "./trace.ts";

export interface ReplayResult {
  replayed: number;
  /** Dumps, queries and replies, which change nothing. */
  skipped: number;
  refused: number;
}

const MESSAGES_PER_BREATH = 256;

/** A request that is refused does not end the replay, since it may well have been refused when it was traced. */
export async function replay(api: Api, entries: readonly Traced[], session: Session): Promise<ReplayResult> {
  const result = { replayed: 0, skipped: 0, refused: 0 };
  const caller: Caller = { index: 0, name: "replay", signal: session.signal, emit() {} };
  for (let i = 0; i < entries.length; i++) {
    if (i % MESSAGES_PER_BREATH === 0) {
      session.terminal.progress?.("replaying", i / entries.length);
      await session.breathe();
      if (session.signal.aborted) throw new UserError(`interrupted after ${i} messages`);
    }
    const { message, bytes } = entries[i];
    const declaration = api.table.exchanges.get(message.name)?.declaration;
    if (declaration?.kind !== "request" || !declaration.isReplayed) {
      result.skipped++;
      continue;
    }
    result.replayed++;
    try {
      const answer = api.handle(message.name, message.decode(bytes), caller);
      const reply = (answer instanceof Promise ? await answer : answer) as Body | undefined;
      if (reply?.retval) result.refused++;
    } catch (error) {
      api.refuse(message.name, caller, error);
      result.refused++;
    }
  }
  return result;
}
