import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { flag, option, optional, parseArgs, repeated } from "../../lib/cli/args.ts";
import { command } from "../../lib/cli/command.ts";
import { asWord, Input, splitWords } from "../../lib/cli/input.ts";
import { jsonLines } from "../../lib/cli/json.ts";
import { commandsOf, MAX_COMMAND_LENGTH } from "../../lib/cli/script.ts";
import { TelnetDecoder, terminalTypeAnswer } from "../../lib/cli/socket/telnet.ts";
import { Branch } from "../../lib/cli/tree.ts";
import { choice, integer, ipAddress } from "../../lib/cli/values.ts";
import { decodeText } from "../../lib/text/encoding.ts";
import { testRouter } from "../support/router.ts";

const commands = (text) => [...commandsOf(text, (line) => `f:${line}`)];
const wordsOf = (line) => splitWords(line).map(({ text }) => text);
const awkwardText = fc.string({
  unit: fc.oneof(
    fc.constantFrom(...'"\\$(){}#|? \n\r\x1b\x1a\u00a0\u200b\u2028\ufeffax'),
    fc.string({ unit: "binary", maxLength: 1 }),
  ),
});

test("any text comes back from a script as the one word that it was", () => {
  fc.assert(
    fc.property(awkwardText, (text) => {
      const [only, ...others] = commands(decodeText(Buffer.from(`tag ${asWord(text)}\n`)));
      expect([wordsOf(only.text), others]).toEqual([["tag", text], []]);
      expect(asWord(text)).not.toMatch(/[\p{Cc}$]/u);
    }),
    { numRuns: 500 },
  );
});

test("commands keep their words and first lines, however they are laid out", () => {
  const word = fc.stringMatching(/^[a-z][a-z0-9#./]{0,5}$/);
  const piece = fc.oneof(
    fc
      .tuple(word, fc.constantFrom(" ", "\t", " \\\n", "\\ \n  "))
      .map(([text, gap]) => ({ words: [text], text: text + gap })),
    fc
      .tuple(word, fc.constantFrom("", "\n", " # }\n", " \\\n"))
      .map(([text, gap]) => ({ words: ["{", text, "}"], text: `{${gap}${text}${gap}} ` })),
  );
  const before = fc.constantFrom("", "\n", "# remark {\n", "#!/usr/bin/vpp\n", "  ");
  fc.assert(
    fc.property(fc.array(fc.tuple(before, fc.array(piece))), (script) => {
      let text = "";
      const expected = script.map(([before, pieces]) => {
        const line = (text + before).split("\n").length;
        text += `${before}start ${pieces.map((each) => each.text).join("")}end\n`;
        return { line, words: ["start", ...pieces.flatMap((each) => each.words), "end"] };
      });
      expect(commands(text.trimEnd()).map(({ line, text }) => ({ line, words: wordsOf(text) }))).toEqual(expected);
    }),
  );
});

test("an open brace and an endless command are refused at their first line", () => {
  expect(() => commands("a\nb {\nc")).toThrow("f:2: a `{' is never closed");
  expect(() => commands(`a\n${"b".repeat(MAX_COMMAND_LENGTH)}`)).toThrow("f:2: a command may be at most");
});

const ARGS = {
  address: ipAddress(4),
  state: optional(choice({ up: "", down: "" })),
  weight: option("weight", integer(1, 9), ""),
  table: repeated(option("table", integer(0, 9), "")),
  del: flag("del|delete", ""),
};
const parse = (line) => parseArgs(ARGS, new Input(line));

test("keywords come in any order", () => {
  fc.assert(
    fc.property(fc.shuffledSubarray(["weight 3", "table 7", "delete", "10.0.0.1 up"]), (parts) => {
      fc.pre(parts.includes("10.0.0.1 up"));
      expect(parse(parts.join(" "))).toMatchObject({
        state: "up",
        weight: parts.includes("weight 3") ? 3 : undefined,
        table: parts.includes("table 7") ? [7] : [],
        del: parts.includes("delete"),
      });
    }),
  );
});

test("a wrong argument is pointed at, with what would be right", () => {
  const failure = (line) => {
    try {
      return parse(line);
    } catch ({ message, hint, offset }) {
      return [message, hint, offset];
    }
  };
  expect(failure("10.0.0.1 weight 10")).toEqual(["expected a whole number from 1 to 9, found `10'", undefined, 16]);
  expect(failure("10.0.0.1 wieght 1")).toEqual(["unknown input `wieght 1'", "did you mean `weight'?", 9]);
  expect(failure("10.0.0.1 del del")).toEqual(["unknown input `del'", "`del' was given already", 13]);
  expect(failure("")[0]).toBe("missing <ip4-address>, an IPv4 address");
});

test("an abbreviation means the one standard word that it starts, whatever extensions are added", () => {
  const name = fc.stringMatching(/^[ab]{1,4}$/);
  fc.assert(
    fc.property(fc.uniqueArray(name, { minLength: 2 }), fc.nat(), name, (names, split, typed) => {
      const standard = names.slice(0, 1 + (split % names.length));
      const root = new Branch("");
      for (const path of names) root.add(path, command(path, { isExtension: !standard.includes(path) }));
      const matches = standard.filter((each) => each.startsWith(typed));
      const found = root.descend(new Input(typed)).command?.path;
      if (names.includes(typed)) expect(found).toBe(typed);
      else if (matches.length > 0) expect(found).toBe(matches.length === 1 ? matches[0] : undefined);
    }),
  );
});

test("VPP's usual abbreviations keep their meaning", async () => {
  const { root } = (await testRouter()).router.cli;
  const meanings = {
    "sh run": "show runtime",
    "show runn": "show running-config",
    "sh int": "show interface",
    "sh int addr": "show interface address",
    "sh ver": "show version",
    "sh err": "show errors",
    "sh hard": "show hardware-interfaces",
    "sh tr": "show trace",
    "set in state": "set interface state",
    "loop cr": "create loopback interface",
    "create sub": "create sub-interfaces",
    "cle run": "clear runtime",
    "pa en": "packet-generator enable-stream",
    h: "history",
    q: "quit",
  };
  for (const [typed, path] of Object.entries(meanings)) expect(root.descend(new Input(typed)).command?.path).toBe(path);
});

test("JSON reads back as it was, and holds no control character", () => {
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit: "binary" }), (value) => {
      const lines = [...jsonLines(value)];
      expect(JSON.parse(lines.join("\n"))).toEqual(JSON.parse(JSON.stringify(value)));
      expect(lines.join("")).not.toMatch(/\p{Cc}/u);
    }),
  );
  const lazy = { list: [1, 2].values(), map: new Map([["a", 1n]]), missing: undefined };
  expect(JSON.parse([...jsonLines(lazy)].join(""))).toEqual({ list: [1, 2], map: { a: 1 }, missing: null });
});

test("telnet's commands are taken out of the data, wherever the bytes are split", () => {
  const part = fc.oneof(
    fc
      .uint8Array()
      .map((data) => ({ bytes: [...data].flatMap((byte) => (byte === 255 ? [255, 255] : [byte])), data: [...data] })),
    fc.constant({ bytes: [255, 251, 31] }),
    fc.constant({ bytes: [...terminalTypeAnswer("xterm")], event: "xterm" }),
    fc.constant({ bytes: [255, 250, 31, 0, 255, 255, 0, 24, 255, 240], event: [255, 24] }),
  );
  fc.assert(
    fc.property(fc.array(part), fc.integer({ min: 1, max: 9 }), (parts, size) => {
      const events = [];
      const decoder = new TelnetDecoder({
        onTerminalType: (type) => events.push(type),
        onWindowSize: (...size) => events.push(size),
      });
      const bytes = Uint8Array.from(parts.flatMap((each) => each.bytes));
      const data = [];
      for (let at = 0; at < bytes.length; at += size) data.push(...decoder.push(bytes.subarray(at, at + size)));
      expect(data).toEqual(parts.flatMap((each) => each.data ?? []));
      expect(events).toEqual(parts.flatMap(({ event }) => (event ? [event] : [])));
    }),
  );
});
