/** Declaring commands. Parsing, help and completion all follow from the declaration. */
import { type Args, type Parsed, usageOf } from "./args.ts";
import type { Session } from "./session.ts";

/** Lines to print. A generator is read only as fast as the client takes them. */
export type Output = string | Iterable<string> | AsyncIterable<string>;

interface Declaration<A extends Args> {
  readonly summary: string;
  readonly args?: A;
  /** Other paths for the same command, such as older spellings. */
  readonly aliases?: readonly string[];
  /** VPP has no such command. It yields to VPP's words, so that their abbreviations keep their meaning. */
  readonly isExtension?: boolean;
  /** The line may hold keys, so only its path is ever logged. */
  readonly holdsSecrets?: boolean;
  /** It sends packets, writes files or waits, and later commands do not depend on it. `vpp check` only parses it. */
  readonly isTransient?: boolean;
}

export interface Command<A extends Args = Args> extends Declaration<A> {
  readonly path: string;
  readonly args: A;
  run(args: Parsed<A>, session: Session): Output | undefined | Promise<Output | undefined>;
  /** For `show` commands: the facts behind the text, as plain data in which lists may be generators. */
  data?(args: Parsed<A>, session: Session): unknown;
}

type NoArgs = Readonly<Record<never, never>>;

type Run<A extends Args> =
  | { run(args: Parsed<A>, session: Session): Output | undefined | Promise<Output | undefined> }
  | { run(args: Parsed<A>, session: Session): void }
  | { run(args: Parsed<A>, session: Session): Promise<void> };

/** A command either does its whole job, or throws a `UserError` and changes nothing. */
export function command<A extends Args = NoArgs>(path: string, declaration: Declaration<A> & Run<A>): Command {
  return { path, args: {}, ...declaration } as Command;
}

interface Report<A extends Args, D> {
  data(args: Parsed<A>, session: Session): D;
  text(data: D, args: Parsed<A>, session: Session): Output;
}

/** A command that only reads. It gathers its facts first, and lays them out as a second step. */
export function show<D, A extends Args = NoArgs>(path: string, report: Declaration<A> & Report<A, D>): Command {
  return command(path, {
    ...report,
    run: (args: Parsed<A>, session: Session) => report.text(report.data(args, session), args, session),
  });
}

export function usageLine({ path, args }: Command): string {
  return `${path} ${usageOf(args)}`.trimEnd();
}
