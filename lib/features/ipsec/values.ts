/** The kinds of value that only IPsec's commands take. */
import { choice, integer, MAX_U32, type Value, word } from "../../cli/values.ts";
import { parseInteger } from "../../text/numbers.ts";
import { type IpAddress, lastAddress, network, parseAddress, parsePrefix } from "../../wire/address.ts";
import { MAX_PORT, type Range } from "./spd.ts";

/** An ID, which completes to those that exist. */
export function idAmong(label: string, all: () => readonly { id: number }[]): Value<number> {
  const value = integer(0, MAX_U32, label);
  return {
    ...value,
    parse(input) {
      input.offer(() => all().map(({ id }) => ({ text: String(id), help: "one that exists" })));
      return value.parse(input);
    },
  };
}

export function algorithmAmong<T extends { name: string; help: string }>(algorithms: readonly T[]): Value<T> {
  const names = choice(Object.fromEntries(algorithms.map(({ name, help }) => [name, help])));
  return {
    label: "<algorithm>",
    parse(input) {
      const found = names.parse(input);
      return algorithms.find(({ name }) => name === found);
    },
    mismatch: (input) =>
      input.error("unsupported algorithm", `there are ${algorithms.map(({ name }) => name).join(", ")}`),
  };
}

/** Its error does not quote what was there. */
export const key: Value<Uint8Array> = {
  ...word({
    label: "<key>",
    help: "a key in hex",
    parse: (text) => (/^(0x)?([\da-f]{2})+$/i.test(text) ? Uint8Array.fromHex(text.replace(/^0x/i, "")) : undefined),
  }),
  mismatch: (input) => input.error("expected a key, with two hex digits for each byte"),
};

export const sequenceNumber: Value<bigint> = word({
  label: "<n>",
  help: "a number of up to 64 bits",
  parse: (text) => (/^(\d{1,20}|0x[\da-f]{1,16})$/i.test(text) && BigInt(text) < 1n << 64n ? BigInt(text) : undefined),
});

/** `FIRST - LAST`, with or without the spaces, or one word that `parseWord` takes as a whole range. */
function rangeOf<T>(noun: string, help: string, parseWord: (text: string) => Range<T> | undefined): Value<Range<T>> {
  const parseJoined = (text: string): Range<T> | undefined => {
    const ends = text.split("-").map(parseWord);
    const [first, last] = [ends[0], ends.at(-1)];
    return first && last && ends.length <= 2 ? [first[0], last[1]] : undefined;
  };
  const start = word({ label: `<${noun}>`, help, parse: parseJoined });
  const end = word({ label: `<${noun}>`, help, parse: parseWord });
  return {
    label: `<${noun}> - <${noun}>`,
    parse(input) {
      const first = start.parse(input);
      if (!first || !input.accept("-", "the end of the range follows")) return first;
      const last = end.parse(input);
      if (!last) throw end.mismatch(input);
      return [first[0], last[1]];
    },
    mismatch: start.mismatch,
  };
}

export const addressRange: Value<Range<IpAddress>> = rangeOf("address", "an IP address or prefix", (text) => {
  const [address, prefix] = [parseAddress(text), parsePrefix(text)];
  return prefix ? [network(prefix, prefix.length), lastAddress(prefix)] : address && [address, address];
});

export const portRange: Value<Range<number>> = rangeOf("port", `a port from 0 to ${MAX_PORT}`, (text) => {
  const port = parseInteger(text);
  return port !== undefined && port >= 0 && port <= MAX_PORT ? [port, port] : undefined;
});
