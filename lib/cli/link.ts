/** What a shell needs of a router, be that in this process or behind a socket. */
import type { Completion } from "./help.ts";
import type { Preferences, ScreenSize, Terminal } from "./session.ts";

export interface Greeting {
  /** Empty if the start-up file turned it off. */
  readonly banner: string;
  readonly prompt: string;
  readonly preferences: Preferences;
}

export interface Failure {
  readonly message: string;
  readonly hint?: string;
  /** The command, after variables were replaced, and the offset in it of the wrong word. */
  readonly place?: { readonly line: string; readonly offset: number };
}

export interface Outcome {
  readonly failure?: Failure;
  /** The session is over, because of `quit`. */
  readonly isEnded: boolean;
  /** The text must stay out of history files. */
  readonly holdsSecrets: boolean;
  readonly preferences: Preferences;
}

/** It takes one `run` or `complete` at a time. Both reject with a `UserError` once the router has gone. */
export interface Link {
  readonly greeting: Greeting;
  /** Resolves if the router goes away. */
  readonly lost: Promise<void>;
  run(text: string, terminal: Terminal): Promise<Outcome>;
  complete(text: string): Promise<Completion>;
  interrupt(): void;
  /** Says that the client has a screen, for views such as `top`. */
  resize(size: ScreenSize): void;
  close(): void;
}
