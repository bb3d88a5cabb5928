/** Builds what programs import from the npm package, with its type declarations, into dist/. */
import { $ } from "bun";

const ENTRIES = { "lib/app/client.ts": "node", "lib/api/stats/reader.ts": "bun" } as const;

for (const [entry, target] of Object.entries(ENTRIES))
  await Bun.build({ entrypoints: [entry], target, outdir: "dist" });
await $`tsc -p scripts/tsconfig.library.json`;
