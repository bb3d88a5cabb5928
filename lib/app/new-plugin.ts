/** `vpp plugin new`: writes the first example under another name, with its test and the type declarations. */
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { quoted, reasonOf, UserError } from "../text/errors.ts";
import { textOf } from "./embed.ts" with { type: "macro" };
import { loadPluginFiles } from "./plugins.ts";
import { print } from "./print.ts";

const TSCONFIG = {
  compilerOptions: {
    strict: true,
    noEmit: true,
    target: "esnext",
    module: "preserve",
    allowImportingTsExtensions: true,
    paths: { "vpp/*": ["./types/*.d.ts"] },
  },
};

function filesOf(name: string): Record<string, string> {
  return {
    [`${name}.ts`]: textOf("conf/plugins/min-ttl.ts").replaceAll("min-ttl", name),
    [`${name}.test.ts`]: textOf("conf/plugins/min-ttl.test.ts").replaceAll("min-ttl", name),
    "types/plugin.d.ts": textOf("lib/plugin/types/plugin.d.ts"),
    "types/testing.d.ts": textOf("lib/plugin/types/testing.d.ts"),
    "tsconfig.json": `${JSON.stringify(TSCONFIG, undefined, 2)}\n`,
  };
}

export async function newPlugin(name: string): Promise<void> {
  if (!/^[a-z][a-z0-9-]{0,31}$/.test(name)) {
    throw new UserError(`${quoted(name)} cannot name a plugin`, "use a letter, and up to 31 more of a-z, 0-9 and -");
  }
  if (existsSync(name)) throw new UserError(`${quoted(name)} exists already`);
  try {
    // Whatever the umask, nobody else may write what the router is to run.
    mkdirSync(join(name, "types"), { recursive: true, mode: 0o755 });
    for (const [file, text] of Object.entries(filesOf(name))) writeFileSync(join(name, file), text, { mode: 0o644 });
  } catch (error) {
    throw new UserError(`cannot write the folder ${quoted(name)}: ${reasonOf(error)}`);
  }
  const [{ failure }] = await loadPluginFiles([resolve(name, `${name}.ts`)]);
  if (failure) {
    rmSync(name, { recursive: true });
    throw new UserError(`a plugin ${quoted(name)} would not load here: ${failure}`);
  }
  await print(`Wrote ${name}/${name}.ts, with its test and types.
  Test it:  vpp plugin test ${name}/${name}.test.ts
  Run it:   vpp unix { interactive } plugins { path ${name} }\n`);
}
