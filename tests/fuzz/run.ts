/** `npm run fuzz [SECONDS] [TARGET...]` runs cases from SEED on. `npm run fuzz TARGET:SEED` runs one again. */
import { GarbageWatch } from "../../lib/system/garbage.ts";
import { cleanUpAfterTest } from "../support/binary.ts";
import { closeTestRouters } from "../support/router.ts";
import { Dice } from "./dice.ts";
import { targets } from "./targets.ts";

const watchdog = new Worker(new URL("watchdog.ts", import.meta.url));
const garbage = new GarbageWatch();
const words = process.argv.slice(2);
const seconds = Number(words.find((word) => /^\d+$/.test(word)) ?? 60);
const again = words.filter((word) => word.includes(":")).map((word) => word.split(":"));
const named = words.filter((word) => !/^\d+$|:/.test(word));
const unknown = [...named, ...again.map(([name]) => name)].find((name) => !(name in targets));
if (unknown) {
  console.error(`no target ${unknown}; there are ${Object.keys(targets).join(", ")}`);
  process.exit(2);
}

function* cases() {
  const end = performance.now() + 1000 * seconds;
  for (let seed = Number(process.env.SEED ?? Date.now() % 1e9); performance.now() < end; seed++) {
    for (const name of named.length > 0 ? named : Object.keys(targets)) yield [name, seed];
  }
}

let [count, failures] = [0, 0];
for (const [name, seed] of again.length > 0 ? again : cases()) {
  watchdog.postMessage(`${name}:${seed}`);
  try {
    await targets[name](new Dice(Number(seed)))
      .finally(cleanUpAfterTest)
      .finally(closeTestRouters);
  } catch (error) {
    failures++;
    console.log(`${name}:${seed} fails: ${error.stack ?? error}\n`);
  }
  count++;
  garbage.check();
}
console.log(`${count} cases, ${failures} failed`);
process.exit(failures > 0 ? 1 : 0);
