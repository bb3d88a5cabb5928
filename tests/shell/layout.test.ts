import { expect, test } from "bun:test";
import { Chalk } from "chalk";
import * as fc from "fast-check";
import { editedRows, failureLines, widthOf } from "../../lib/shell/layout.ts";
import { fitTables } from "../../lib/shell/tables.ts";
import { RateMeter } from "../../lib/shell/top/rates.ts";
import { compact, sparkline, topLines } from "../../lib/shell/top/screen.ts";
import { testRouter } from "../support/router.ts";

test("an edited line fits its rows, with the cursor on its character", () => {
  const text = fc.string({ unit: fc.constantFrom("a", "b", "界"), maxLength: 60, size: "max" });
  fc.assert(
    fc.property(
      text,
      text,
      fc.integer({ min: 4, max: 20 }),
      fc.integer({ min: 1, max: 5 }),
      (before, after, columns, maxRows) => {
        const { rows, x, y } = editedRows(`${before}X${after}`, before.length, columns, maxRows);
        expect(rows.length).toBeLessThanOrEqual(maxRows);
        expect(Math.max(...rows.map((row) => widthOf(row)))).toBeLessThanOrEqual(columns);
        expect(widthOf(rows[y].split("X")[0])).toBe(x);
        expect(rows[y]).toContain("X");
      },
    ),
  );
});

test("a wrong word in a block is pointed at in a copy of its line", () => {
  const line = "new {\n  name a limt 5\n}";
  const failure = { message: "unknown input", place: { line, offset: line.indexOf("limt") } };
  expect(failureLines(failure, "... }", 80, new Chalk({ level: 0 }))).toEqual([
    "    name a limt 5",
    "           ^^^^",
    "unknown input",
  ]);
});

test("fitting a table keeps its words, and its columns in line", () => {
  const rows = fc.array(fc.tuple(fc.stringMatching(/^[a-z]{1,9}$/), fc.nat(99999)), { minLength: 1 });
  fc.assert(
    fc.property(rows, fc.integer({ min: 20, max: 90 }), (rows, columns) => {
      const table = rows.map(([name, count]) => name.padEnd(40) + String(count).padStart(30)).join("\n");
      const fitted = fitTables(table, columns).split("\n");
      expect(fitted.map((row) => row.split(/ +/))).toEqual(rows.map((row) => row.map(String)));
      expect([...new Set(fitted.map(({ length }) => length))]).toEqual([Math.min(70, columns)]);
    }),
  );
  const quoted = `set interface tag loop0 "a${" ".repeat(80)}b"`;
  expect(fitTables(quoted, 80)).toBe(quoted);
});

test("a table whose headings straddle its columns is laid out anew", () => {
  const table = ["     Name     Calls      Vectors", "ip4-input   12345678901234    7"].join("\n");
  expect(fitTables(table, 25)).toBe("Name               Calls Vectors\nip4-input 12345678901234       7");
});

test("rates have three digits, and a sparkline's lowest mark is for zero", () => {
  expect([0, 12.4, 999.4, 999.6, 1234567, 2.5e10].map(compact)).toEqual(["0", "12", "999", "1.00k", "1.23M", "25.0G"]);
  expect(sparkline([9, 0, 1, 50, 100], 4)).toBe("▁▂▅█");
});

test("top's rates are what passed between two readings, also across a clearing", async () => {
  const router = await testRouter(`${await Bun.file("conf/demo.vpp").text()}\npa configure astray rate 0 limit 100`);
  const meter = new RateMeter(router.router);
  for (const [before, seconds] of [
    ["", 2],
    ["pa configure astray limit 40\nclear interfaces\nclear errors", 1],
  ]) {
    await router.cli(`${before}\npa en astray`);
    await router.advanceSeconds(seconds);
    const { interfaces, drops } = meter.read();
    const rate = seconds === 2 ? 50 : 40;
    expect(interfaces[0]).toMatchObject({ name: "pg0", rxPackets: rate, rxBits: rate * 60 * 8, drops: rate });
    expect(drops).toMatchObject([{ rate }]);
  }
});

test("top fits the screen, however many interfaces there are", async () => {
  const rates = new RateMeter((await testRouter("loop cr\n".repeat(50))).router).read();
  const lines = topLines(rates, { columns: 80, rows: 24 }).map(({ text }) => text);
  expect([lines.length, lines.at(-2)]).toEqual([23, expect.stringMatching(/^Drops/)]);
  expect(lines.join("\n")).toContain("11 of 50");
});
