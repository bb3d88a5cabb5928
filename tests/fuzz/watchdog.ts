/** A Worker that is told of each case as it starts. It names one that hangs, and ends the run. */
import { writeSync } from "node:fs";

const PATIENCE_MS = 30_000;
let timer = null;

self.onmessage = ({ data: name }) => {
  clearTimeout(timer);
  timer = setTimeout(() => {
    writeSync(1, `${name} hangs\n`);
    process.kill(process.pid, "SIGKILL");
  }, PATIENCE_MS);
};
