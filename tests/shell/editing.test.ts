import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import * as fc from "fast-check";
import { completedWord } from "../../lib/shell/completion.ts";
import { Editor } from "../../lib/shell/editor.ts";
import { History } from "../../lib/shell/history.ts";
import { Keyboard } from "../../lib/shell/keyboard.ts";
import { scratchFolder } from "../support/binary.ts";

async function keysOf(...chunks) {
  const keyboard = new Keyboard();
  const keys = [];
  const feedNext = () => (chunks.length > 0 ? keyboard.feed(chunks.shift()) : keyboard.close());
  const wait = () => queueMicrotask(feedNext);
  for (let key = await keyboard.next(wait); key; key = await keyboard.next(wait)) keys.push(key);
  return keys;
}

/** The line after typing, with a bar at the cursor. */
async function edited(typed, history = []) {
  const editor = new Editor();
  editor.begin(history);
  for (const key of await keysOf(typed)) editor.press(key);
  return `${editor.text.slice(0, editor.cursor)}|${editor.text.slice(editor.cursor)}`;
}

test("keys are the same wherever their bytes are split", async () => {
  const spellings = {
    "\x1b[A": "up",
    "\x1bOD": "left",
    "\x1b[3~": "delete",
    "\x1b[1;5C": "alt-f",
    "\x1bb": "alt-b",
    "\r\n": "enter",
    "\r\0": "enter",
    "\x7f": "backspace",
    "\x12": "ctrl-r",
  };
  await fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom(...Object.keys(spellings))), fc.nat(), async (pressed, where) => {
      const text = pressed.join("");
      const at = where % (text.length + 1);
      const keys = await keysOf(text.slice(0, at), text.slice(at));
      expect(keys.map(({ name }) => name)).toEqual(pressed.map((each) => spellings[each]));
    }),
  );
});

test("moving, typing and deleting agree with two stacks of characters", async () => {
  const model = {
    a: (before) => before.push("a"),
    "😀": (before) => before.push("😀"),
    "\x02": (before, after) => after.unshift(...before.splice(-1)),
    "\x06": (before, after) => before.push(...after.splice(0, 1)),
    "\x01": (before, after) => after.unshift(...before.splice(0)),
    "\x05": (before, after) => before.push(...after.splice(0)),
    "\x7f": (before) => before.pop(),
    "\x04": (_, after) => after.shift(),
    "\x0b": (_, after) => after.splice(0),
    "\x15": (before) => before.splice(0),
  };
  await fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom(...Object.keys(model)), { maxLength: 40, size: "max" }), async (keys) => {
      const [before, after] = [[], []];
      for (const key of keys) model[key](before, after);
      expect(await edited(keys.join(""))).toBe(`${before.join("")}|${after.join("")}`);
    }),
  );
});

test("words are moved over, killed, yanked, transposed and restored", async () => {
  expect(await edited("ip 10.0.0.1/24\x1bb\x1bb")).toBe("ip 10.0.0.|1/24");
  expect(await edited("ip 10.0.0.1/24 \x17")).toBe("ip |");
  expect(await edited("ip 10.0.0.1/24\x1b\x7f")).toBe("ip 10.0.0.1/|");
  expect(await edited("one two\x01\x1bd\x1bf \x19")).toBe(" two one|");
  expect(await edited("shwo\x14")).toBe("show|");
  expect(await edited("one two\x15\x1f")).toBe("one two|");
});

test("history is walked and searched, and the new line is kept meanwhile", async () => {
  const history = ["show int", "echo a", "show run"];
  expect(await edited("new\x10\x10", history)).toBe("echo a|");
  expect(await edited("new\x10\x10\x10\x10\x0e\x0e\x0e\x0e", history)).toBe("new|");
  expect(await edited("\x12ow", history)).toBe("sh|ow run");
  expect(await edited("\x12ow\x12\x12\x05x", history)).toBe("show intx|");
  expect(await edited("new\x12echo\x07", history)).toBe("new|");
});

test("in a paste, tabs and question marks are text", async () => {
  expect(await edited("\x1b[200~a\tb ?\x1b[201~")).toBe("a b ?|");
  expect((await keysOf("a\t?")).map(({ name }) => name)).toEqual(["text", "tab", "?"]);
});

test("Tab goes as far as the choices agree, and quotes a name that needs it", () => {
  const words = (...texts) => texts.map((text) => ({ text, help: "a name" }));
  expect(completedWord("h", words("host-ns", "host-mtu"))).toBe("host-");
  expect(completedWord("host-", words("host-ns", "host-mtu"))).toBeUndefined();
  expect(completedWord("e", words("etc/"))).toBe("etc/");
  expect(completedWord("a", words("a b\x1b"))).toBe('"a b\\x1b" ');
  expect(completedWord("", [...words("del"), { text: "<n>", help: "a number", isPlaceholder: true }])).toBeUndefined();
});

test("the history file is cut back to its limit, and one that cannot be written is done without", () => {
  const path = `${scratchFolder({ history: "a\nb\nc\nd\ne\x1b\n" })}/history`;
  expect(new History(2, path).lines).toEqual(["d", "e\\x1b"]);
  expect(readFileSync(path, "utf8")).toBe("d\ne\\x1b\n");
  const homeless = new History(2, `${path}/below`);
  for (const command of ["a", "b {\n c\n}", "d", "d"]) homeless.add(command, 2, false);
  expect(homeless.lines).toEqual(["b { c }", "d"]);
});
