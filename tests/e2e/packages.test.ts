import { expect, test } from "bun:test";
import { readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { runBinary, runProgram, scratchFolder, startRouter } from "../support/binary.ts";
import { testNeeding } from "../support/requirements.ts";

async function outputOf(argv, options) {
  const { stdout, stderr, status } = await runProgram(argv, options);
  if (status !== 0) throw new Error(`${argv.join(" ")}: ${stdout}${stderr}`);
  return stdout;
}

testNeeding("dpkg-deb")("the Debian package has a working router, and yields to FD.io's", async () => {
  const folder = scratchFolder();
  await outputOf([process.execPath, "scripts/package.ts", folder]);
  const file = join(folder, readdirSync(folder)[0]);
  const control = await outputOf(["dpkg-deb", "--field", file]);
  expect(control).toContain("\nConflicts: vpp\n");
  expect(control).not.toContain("Replaces");
  await outputOf(["dpkg-deb", "--extract", file, folder]);
  expect(readlinkSync(join(folder, "usr/bin/vppctl"))).toBe("vpp");
  const checked = await outputOf([join(folder, "usr/bin/vpp"), "check", join(folder, "usr/share/vpp-ts/startup.conf")]);
  expect(checked).toEndWith(": ok\n");
});

test("the manual page names every command", async () => {
  const page = readFileSync("packaging/vpp.1", "utf8");
  const commands = [...(await runBinary(["--help"])).stdout.matchAll(/^ {2}(vpp(?: [a-z][\w-]*)+)/gm)].map(
    ([, c]) => c,
  );
  expect(commands.length).toBeGreaterThan(6);
  expect(commands.filter((command) => !page.includes(command))).toEqual([]);
});

test("the npm package has the command, and a typed client that runs on Node.js", async () => {
  const cwd = scratchFolder({ "package.json": '{"type": "module"}' });
  const env = { ...process.env, PATH: `${resolve("node_modules/.bin")}:${process.env.PATH}` };
  await outputOf([process.execPath, "scripts/library.ts"], { env });
  // As packed, but without rebuilding the binary that other tests use, or fetching what it was built from.
  const [{ files }] = JSON.parse(
    await outputOf(["npm", "pack", "--dry-run", "--json"], { env: { ...env, VPP_INSTALLS_TOOLS: "1" } }),
  );
  for (const { path } of files) await Bun.write(join(cwd, "node_modules/vpp", path), Bun.file(path));
  expect(files.map(({ path }) => path)).toContain("dist/vpp");
  const router = await startRouter();
  const program = `import { connect } from "vpp/client";
    const vpp = await connect("${router.folder}/api.sock");
    console.log((await vpp.call("create_loopback")).sw_if_index + 1);
    vpp.close();`;
  writeFileSync(join(cwd, "main.js"), program);
  expect(await outputOf(["node", "main.js"], { cwd })).toBe("2\n");
  writeFileSync(join(cwd, "shared.js"), program.replace('sock"', 'sock", "test", { transport: "shared-memory" }'));
  expect(await outputOf([process.execPath, "shared.js"], { cwd })).toBe("3\n");
  expect((await runProgram(["node", "shared.js"], { cwd })).stderr).toContain("shared memory needs Bun");
  writeFileSync(join(cwd, "wrong.ts"), `import "vpp/plugin";\n${program.replace("sw_if_index", "index")}`);
  const flags = "--noEmit --skipLibCheck --module nodenext --target esnext wrong.ts".split(" ");
  const { stdout } = await runProgram(["tsc", ...flags], { cwd, env });
  expect(stdout.trim().split("\n")).toEqual([expect.stringContaining("Property 'index' does not exist")]);
});
