/** Builds what programs import from the npm package, with its type declarations, into dist/. */
import { $ } from "bun";

const ENTRIES = { "lib/app/client.ts": "node", "lib/api/stats/reader.ts": "bun" } as const;

// Splitting keeps what needs Bun out of the file that Node.js loads.
for (const [entry, target] of Object.entries(ENTRIES))
  await Bun.build({ entrypoints: [entry], target, splitting: true, outdir: "dist" });
await $`tsc -p scripts/tsconfig.library.json`;
