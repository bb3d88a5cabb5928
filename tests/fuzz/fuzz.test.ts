import { test } from "bun:test";
import { Dice } from "./dice.ts";
import { targets } from "./targets.ts";

const seed = Number(process.env.SEED ?? 1);

for (const [name, run] of Object.entries(targets)) {
  test(`fuzzing ${name} breaks no rule`, () => run(new Dice(seed)));
}
