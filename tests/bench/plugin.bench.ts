import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { compileBinary } from "../../scripts/binary.ts";
import { scratchFolder, startRouter } from "../support/binary.ts";
import { bestRound, ROUTED, udpStream } from "./measure.ts";

const EXAMPLE = resolve("conf/plugins/min-ttl.ts");
const SCRIPT = `${ROUTED}\nset interface min-ttl pg0 1\n${udpStream("10.0.0.2 -> 198.51.100.2")}`;

/** Compiles the example in, as one more built-in feature with an unguarded node. */
const buildIn = {
  name: "build-in",
  setup(build) {
    build.onLoad({ filter: /lib\/app\/features\.ts$/ }, ({ path }) => ({
      contents: `import example from "${EXAMPLE}";\n${readFileSync(path, "utf8").replace(/\];\s*$/, "example];")}`,
    }));
    build.onResolve({ filter: /^vpp\/plugin$/ }, () => ({ path: resolve("lib/plugin/index.ts") }));
    build.onResolve({ filter: /^\.\/guard\.ts$/ }, () => ({ path: resolve("lib/graph/node.ts") }));
  },
};

async function nodeCost(options) {
  const { nodes } = await bestRound(await startRouter(SCRIPT, options));
  return new Map(nodes).get("min-ttl").toFixed(2);
}

export const cases = {
  plugin: async () => {
    const binary = join(scratchFolder(), "vpp");
    await compileBinary(binary, [buildIn]);
    const startup = `plugins { path ${scratchFolder({ "min-ttl.ts": readFileSync(EXAMPLE) })} }`;
    return `a node takes ${await nodeCost({ startup })} ns a packet as a plugin, and ${await nodeCost({ binary })} built in`;
  },
};
