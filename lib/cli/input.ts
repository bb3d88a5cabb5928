/** A command line as words, and a parser's position in it. */
import { quoted, UserError, withoutKeys } from "../text/errors.ts";
import { escaped } from "../text/format.ts";

export interface Word {
  readonly text: string;
  /** Its offset in the line. */
  readonly start: number;
  /** A quoted word is only ever a value: never a keyword or a brace. */
  readonly isQuoted: boolean;
}

/** Something that may come next. */
export interface Suggestion {
  /** A word to type, or with `isPlaceholder` a label such as "<interface>". */
  readonly text: string;
  readonly help: string;
  readonly isPlaceholder?: boolean;
}

/** A fault at one place in a line. */
export class InputError extends UserError {
  line: string;
  readonly offset: number;

  constructor(message: string, hint: string | undefined, line: string, offset: number) {
    super(message, hint);
    this.line = line;
    this.offset = offset;
  }

  override hideKeys(): void {
    super.hideKeys();
    this.line = withoutKeys(this.line);
  }
}

const QUOTED = String.raw`"(?:[^"\\\n]|\\.)*"(?![^\s{}])`;
const WORD = new RegExp(String.raw`(${QUOTED})|[{}]|[^\s{}]+`, "g");

function unquote(text: string): string {
  const decode = (_: string, code: string | undefined, plain: string): string =>
    code === undefined ? plain : String.fromCharCode(parseInt(code.slice(1), 16));
  return text.slice(1, -1).replace(/\\(?:(x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4})|(.))/g, decode);
}

/** What would not come back from a file as it was, or would be taken for a variable. */
const NEEDS_ESCAPE = /[\p{Cc}\p{Cs}$\u200b\u2028-\u202e\u2066-\u2069\ufeff]/gu;

/** The inverse of reading a word: any text, in a form that a script can hold. */
export function asWord(text: string): string {
  if (/^[\w./:@+=,-]+$/.test(text)) return text;
  return `"${text.replace(/["\\]/g, "\\$&").replace(NEEDS_ESCAPE, escaped)}"`;
}

export function splitWords(line: string): Word[] {
  const words: Word[] = [];
  for (let match = WORD.exec(line); match; match = WORD.exec(line)) {
    const isQuoted = match[1] !== undefined;
    words.push({ text: isQuoted ? unquote(match[0]) : match[0], start: match.index, isQuoted });
  }
  return words;
}

export class Input {
  readonly line: string;
  words: readonly Word[];
  position = 0;
  /** Set while completing: the start of the word at the cursor, which `words` leaves out. */
  readonly partial: string | undefined;
  readonly suggestions: Suggestion[] = [];
  /** Where the relative file names that completion offers start. */
  directory = ".";

  constructor(line: string, partial?: string, words: readonly Word[] = splitWords(line)) {
    this.line = line;
    this.words = words;
    this.partial = partial;
  }

  get atEnd(): boolean {
    return this.position >= this.words.length;
  }

  peek(): Word | undefined {
    return this.words[this.position];
  }

  /** The next word if it could be a keyword. */
  peekBare(): string | undefined {
    const word = this.peek();
    return word && !word.isQuoted ? word.text : undefined;
  }

  /** Makes each comma in the unquoted words that are left a word of its own. */
  splitAtCommas(): void {
    const pieces = (word: Word): Word[] =>
      Array.from(word.text.matchAll(/,|[^,]+/g), (piece) => ({
        ...word,
        text: piece[0],
        start: word.start + piece.index,
      }));
    this.words = this.words.flatMap((word, i) => (i < this.position || word.isQuoted ? word : pieces(word)));
  }

  /** Consumes `keyword` if it comes next, and offers it if the line ends here. */
  accept(keyword: string, help = ""): boolean {
    this.offer(() => [{ text: keyword, help }]);
    if (this.peekBare() !== keyword) return false;
    this.position++;
    return true;
  }

  expect(keyword: string, help = ""): void {
    if (!this.accept(keyword, help)) throw this.expected(quoted(keyword));
  }

  /** Every parser calls this before it looks at a word, which is all that completion needs of it. */
  offer(suggest: (partial: string) => Iterable<Suggestion>): void {
    if (this.partial === undefined || !this.atEnd) return;
    for (const suggestion of suggest(this.partial)) this.suggestions.push(suggestion);
  }

  /** The rest of the line as it was typed. */
  rest(): string {
    return this.atEnd ? "" : this.line.slice(this.words[this.position].start).trimEnd();
  }

  /** The rest of the line, for a message. */
  quotedRest(): string {
    return quoted(this.rest().replace(/\s+/g, " "));
  }

  /** An error that points at the next word. */
  error(message: string, hint?: string): InputError {
    return new InputError(message, hint, this.line, this.peek()?.start ?? this.line.length);
  }

  expected(what: string, hint?: string): InputError {
    return this.error(this.atEnd ? `missing ${what}` : `expected ${what}, found ${this.quotedRest()}`, hint);
  }
}
