/** Random command lines, made by following what completion offers. They cover later commands for free. */
import { asWord } from "../../lib/cli/input.ts";
import { Session } from "../../lib/cli/session.ts";

/** Tried for each placeholder. The parser says which of them are of the right kind. */
const VALUES = [
  ..."0 1 2 3 7 100 1500 0.5 1-2 60-64 name0 eth7 02:00:00:00:00:07 02:00:00:00:01:09 ff00ff00".split(" "),
  ..."10.0.0.1 10.0.0.2 10.1.0.9 2001:db8::1 2001:db8::2 fe80::7".split(" "),
  ..."10.0.0.1/24 10.1.0.1/16 10.2.0.0/16 0.0.0.0/0 2001:db8::1/64 2001:db8:5::/48".split(" "),
  ...['two "words" # $(x) { | count', "\x1b[2J\n\\"].map(asWord),
];
const MAX_WORDS = 24;

export function completionOf(cli, line) {
  return cli.complete(new Session({ write() {} }), line);
}

/** The words that the parser takes after `line`: what it offers, and values of the kinds that it asks for. */
export function nextWords(cli, line) {
  const { suggestions } = completionOf(cli, `${line} `);
  const isTaken = (value) => {
    const { suggestions, problem } = completionOf(cli, `${line} ${value} `);
    return suggestions.length > 0 || problem === undefined;
  };
  const offered = suggestions.filter(({ isPlaceholder, help }) => !isPlaceholder && help !== "a file name");
  const wantsValue = suggestions.some(({ isPlaceholder, text }) => isPlaceholder && text !== "|");
  return [
    ...offered.map(({ text }) => (/^[{}]$/.test(text) ? text : asWord(text))),
    ...(wantsValue ? VALUES.filter(isTaken) : []),
  ];
}

/** A line that starts with `path`, and mostly parses. `random(n)` gives a number below n. */
export function randomLine(cli, path, random) {
  let line = path;
  for (let count = 0; count < MAX_WORDS; count++) {
    const words = nextWords(cli, line);
    if (words.length === 0 || (completionOf(cli, `${line} `).problem === undefined && random(3) === 0)) break;
    line += ` ${words[random(words.length)]}`;
  }
  return line;
}

/** A `random` for `randomLine`, from one of fast-check's numbers. */
export function randomFrom(seed) {
  let state = seed >>> 0;
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}
