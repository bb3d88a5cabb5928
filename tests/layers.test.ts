import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const LAYERS = "text system wire tables config graph cli api runtime net drivers features plugin shell app".split(" ");
const LIB = join(import.meta.dir, "../lib");

const imports = [...new Bun.Glob("**/*.{ts,tsx}").scanSync(LIB)].flatMap((file) =>
  Array.from(readFileSync(join(LIB, file), "utf8").matchAll(/(?:from |import\()"(\.[^"]*\.tsx?)"/g), ([, path]) => ({
    file,
    from: file.split("/"),
    to: join(dirname(file), path).split("/"),
  })),
);
const described = (found) => found.map(({ file, to }) => `${file} imports ${to.join("/")}`);

test("imports point only to lower layers", () => {
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter(({ from }) => !LAYERS.includes(from[0]))).toEqual([]);
  expect(described(imports.filter(({ from, to }) => LAYERS.indexOf(to[0]) > LAYERS.indexOf(from[0])))).toEqual([]);
});

test("a feature or a driver reaches another only through its index.ts", () => {
  const isPluggable = ([layer]) => layer === "features" || layer === "drivers";
  const across = imports.filter(({ from, to }) => isPluggable(from) && isPluggable(to) && from[1] !== to[1]);
  expect(described(across.filter(({ to }) => to[2] !== "index.ts"))).toEqual([]);
});
