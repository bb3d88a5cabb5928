/** `define` and `$(NAME)`. A session sees its own definitions first, and then those that any session made. */
import { didYouMean, quoted, UserError } from "../text/errors.ts";
import { MAX_COMMAND_LENGTH } from "./script.ts";
import type { Session } from "./session.ts";

const MAX_VARIABLES = 4096;
const MAX_VALUE_LENGTH = 4096;

export class Variables {
  private readonly shared = new Map<string, string>();

  all(session?: Session): Map<string, string> {
    return new Map([...this.shared, ...(session?.variables ?? [])]);
  }

  define(session: Session, name: string, value: string): void {
    if (value.length > MAX_VALUE_LENGTH)
      throw new UserError(`a value may be at most ${MAX_VALUE_LENGTH} characters long`);
    if ([this.shared, session.variables].some((map) => map.size === MAX_VARIABLES && !map.has(name))) {
      throw new UserError(`no room for more variables: the limit is ${MAX_VARIABLES}`);
    }
    session.variables.set(name, value);
    this.shared.set(name, value);
  }

  undefine(session: Session, name: string): void {
    const found = [session.variables.delete(name), this.shared.delete(name)];
    if (!found.includes(true)) throw this.notDefined(session, name);
  }

  /** `$(NAME)` must be defined. `$NAME` is replaced if it is, and otherwise stays as it was typed. */
  expand(session: Session, line: string): string {
    let length = line.length;
    return line.replace(/\$(?:\(([\w.-]+)\)|(\w+))/g, (typed, bracketed: string | undefined, bare: string) => {
      const name = bracketed ?? bare;
      const value = session.variables.get(name) ?? this.shared.get(name);
      if (value === undefined && bracketed !== undefined) throw this.notDefined(session, name);
      length += value?.length ?? 0;
      if (length > MAX_COMMAND_LENGTH) throw new UserError(`the line expands to over ${MAX_COMMAND_LENGTH} characters`);
      return value ?? typed;
    });
  }

  private notDefined(session: Session, name: string): UserError {
    return new UserError(`${quoted(name)} is not defined`, didYouMean(name, this.all(session).keys()));
  }
}
