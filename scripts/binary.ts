import { renameSync } from "node:fs";

export async function compileBinary(path: string, plugins: Bun.BunPlugin[] = []): Promise<void> {
  const partial = `${path}.${process.pid}`;
  await Bun.build({
    entrypoints: ["bin/vpp.ts", "bin/graph-thread.ts"],
    // The router runs as root, so nothing in the working directory may configure it.
    compile: { outfile: partial, autoloadDotenv: false, autoloadBunfig: false },
    // Ink loads this only for debugging itself.
    external: ["react-devtools-core"],
    plugins,
    splitting: true,
    format: "esm",
    bytecode: true,
    define: { "process.env.NODE_ENV": '"production"' },
  });
  // Renaming leaves a router that runs the old file undisturbed.
  renameSync(partial, path);
}
