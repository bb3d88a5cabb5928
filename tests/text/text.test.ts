import { expect, test } from "bun:test";
import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { decodeStream, decodeText } from "../../lib/text/encoding.ts";
import { didYouMean, quoted } from "../../lib/text/errors.ts";
import { readTextFile, writePrivateFile } from "../../lib/text/files.ts";
import { center, decimal, inChunks, oneLine, printable, scientific } from "../../lib/text/format.ts";
import { formatIntegerList, parseInteger, parseIntegerList, parseNumber } from "../../lib/text/numbers.ts";
import { scratchFolder } from "../support/binary.ts";

const ENCODINGS = {
  utf8: (text) => Buffer.from(text),
  utf8WithMark: (text) => Buffer.from(`\ufeff${text}`),
  utf16: (text) => Buffer.from(text, "utf16le"),
  utf16WithMark: (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  utf16BigEndian: (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
};
const encodings = fc.constantFrom(...Object.values(ENCODINGS));
const lines = fc.array(fc.string({ unit: fc.constantFrom(..."ab #{é→😀"), minLength: 1 }));

test("text reads the same in every encoding and with every line end", () => {
  fc.assert(
    fc.property(lines, encodings, fc.constantFrom("\n", "\r\n", "\r", "\r\r\n"), (lines, encode, end) => {
      expect(decodeText(encode(["first", ...lines].join(end)))).toBe(["first", ...lines].join("\n"));
    }),
  );
  expect(decodeText(Buffer.from("# caf\xe9\necho\x1a", "latin1"))).toBe("# café\necho");
});

test("a stream may be split inside a character", async () => {
  await fc.assert(
    fc.asyncProperty(lines, encodings, fc.nat(), async (lines, encode, where) => {
      const text = ["first", ...lines].join("\n");
      const bytes = encode(text);
      const at = 2 + (where % bytes.length);
      expect((await Array.fromAsync(decodeStream([bytes.subarray(0, at), bytes.subarray(at)]))).join("")).toBe(text);
    }),
  );
});

test("only regular text files are read", () => {
  const folder = scratchFolder({ binary: "\x7fELF\0\0" });
  expect(() => readTextFile(join(folder, "binary"))).toThrow("is not a text file");
  expect(() => readTextFile(folder)).toThrow("not a regular file");
  expect(() => readTextFile("/dev/zero")).toThrow("not a regular file");
  expect(() => readTextFile(join(folder, "none"))).toThrow("no such file or directory");
});

test("a private file replaces an open one, also through a link", () => {
  const folder = scratchFolder({ old: "before" });
  chmodSync(join(folder, "old"), 0o666);
  symlinkSync("old", join(folder, "link"));
  writePrivateFile(join(folder, "link"), ["a", "b"]);
  expect(readFileSync(join(folder, "old"), "utf8")).toBe("ab");
  expect(statSync(join(folder, "old")).mode & 0o777).toBe(0o600);
  expect(lstatSync(join(folder, "link")).isSymbolicLink()).toBe(true);
});

test("a write that fails halfway leaves the old file, and nothing else", () => {
  const folder = scratchFolder({ old: "before" });
  function* failing() {
    yield "half";
    throw new Error("no room");
  }
  expect(() => writePrivateFile(join(folder, "old"), failing())).toThrow("no room");
  expect(() => writePrivateFile(folder, ["text"])).toThrow("not a regular file");
  expect(readdirSync(folder)).toEqual(["old"]);
  expect(readFileSync(join(folder, "old"), "utf8")).toBe("before");
});

test("no control character survives in what is shown", () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.integer({ min: 0, max: 0xa0 }).map(String.fromCharCode) }), (text) => {
      expect(oneLine(text).replaceAll("\t", "")).not.toMatch(/\p{Cc}/u);
      expect(printable(text).split("\n")).toEqual(text.split("\n").map(oneLine));
    }),
  );
  expect(quoted("a\x1b[2J\n\u202e")).toBe("`a\\x1b[2J\\x0a\\u202e'");
});

test("chunks hold whole lines, and all of them", () => {
  const many = Array.from({ length: 20_000 }, (_, i) => `line ${i}`);
  const chunks = [...inChunks(many)];
  expect(chunks.length).toBeGreaterThan(1);
  expect(chunks.flatMap((chunk) => chunk.split("\n").slice(0, -1))).toEqual(many);
});

test("numbers are laid out as in VPP", () => {
  expect([scientific(43200, 2), decimal(0.5, 1), decimal(0, 2), center("up", 5)]).toEqual([
    "4.32e4",
    ".5",
    "0.00",
    "  up ",
  ]);
});

test("numbers are decimal, hexadecimal or have an exponent, and nothing else", () => {
  expect(["12", "0x1F", "1e4", "-1", ".5"].map(parseNumber)).toEqual([12, 31, 10000, -1, 0.5]);
  for (const word of ["", "1x", "0b1", "Infinity", "1,5", " 1"]) expect(parseNumber(word)).toBeUndefined();
  expect(parseInteger("1.5")).toBeUndefined();
});

test("lists of cores print and read back", () => {
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(40), { minLength: 1 }), (members) => {
      const sorted = members.toSorted((a, b) => a - b);
      expect(parseIntegerList(formatIntegerList(sorted))).toEqual(sorted);
    }),
  );
  for (const word of ["3-1", "1,", "0-99999999999"]) expect(parseIntegerList(word)).toBeUndefined();
});

test("a hint names a near word, and no far one", () => {
  expect(didYouMean("lop0", ["local0", "loop0"])).toBe("did you mean `loop0'?");
  expect(didYouMean("frobnicate", ["local0", "loop0"])).toBeUndefined();
});
