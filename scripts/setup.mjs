// Runs on Node.js, before Bun is there: installs the packages if they are missing or older than the lock file.
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";

const modifiedMs = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modifiedMs("node_modules/.package-lock.json") < modifiedMs("package-lock.json")) {
  // The mark keeps `prepare`, which builds the npm package, from running as well.
  const options = { stdio: ["ignore", 2, 2], env: { ...process.env, VPP_INSTALLS_TOOLS: "1" } };
  const install = spawnSync("npm", ["ci", "--include=dev", "--dry-run=false", "--no-audit", "--no-fund"], options);
  process.exit(install.status ?? 1);
}
