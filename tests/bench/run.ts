/** `npm run bench [NAME...]`: runs the cases of every `*.bench.ts` file here, or those whose names start so. */
import { cpus } from "node:os";
import { cleanUpAfterTest } from "../support/binary.ts";

const wanted = process.argv.slice(2);
const files = [...new Bun.Glob("*.bench.ts").scanSync(import.meta.dir)].sort();
const all = (await Promise.all(files.map((file) => import(`./${file}`)))).flatMap(({ cases }) => Object.entries(cases));
const chosen = all.filter(([name]) => wanted.length === 0 || wanted.some((start) => name.startsWith(start)));

if (chosen.length === 0) {
  console.error(`no such case; there are ${all.map(([name]) => name).join(", ")}`);
  process.exit(2);
}
console.log(`${cpus()[0].model}, ${cpus().length} cores, Bun ${Bun.version}`);
for (const [name, measure] of chosen) {
  try {
    console.log(`${name.padEnd(20)} ${await measure()}`);
  } catch (error) {
    console.log(`${name.padEnd(20)} failed: ${error.message}`);
    process.exitCode = 1;
  } finally {
    await cleanUpAfterTest();
  }
}
