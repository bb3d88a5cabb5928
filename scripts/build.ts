/** Compiles the WebAssembly kernels, and then everything into one executable: dist/vpp, or the path that is given. */
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { compileBinary } from "./binary.ts";

const KERNEL_SOURCE = "assembly/kernels.ts";
const KERNELS = "build/kernels.wasm";

function modifiedMs(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

async function compileKernels(): Promise<void> {
  if (readdirSync("assembly").every((name) => modifiedMs(KERNELS) > modifiedMs(`assembly/${name}`))) return;
  const { main } = await import("assemblyscript/asc");
  const memory = [
    "--importMemory",
    "--noExportMemory",
    "--sharedMemory",
    "--initialMemory",
    "1",
    "--maximumMemory",
    "32768",
  ];
  const options = ["-O3", "--runtime", "stub", "--noAssert", "--enable", "simd,threads", ...memory];
  const { error, stderr } = await main([KERNEL_SOURCE, "--outFile", KERNELS, ...options]);
  if (error) throw new Error(`${error.message}\n${stderr}`);
  await inlineEverything(KERNELS);
}

/** A call costs as much as a node's work on a packet, and the compiler inlines only the smallest functions. */
async function inlineEverything(path: string): Promise<void> {
  const { default: binaryen } = await import("assemblyscript/binaryen");
  const module = binaryen.readBinary(readFileSync(path));
  module.setFeatures(binaryen.Features.All);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setAlwaysInlineMaxSize(1000);
  module.runPasses(["inlining-optimizing"]);
  writeFileSync(path, module.emitBinary());
}

await compileKernels();
await compileBinary(process.argv[2] ?? "dist/vpp");
