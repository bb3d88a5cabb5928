import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { BUILT_IN_FEATURES } from "../../lib/app/features.ts";
import { jsonLines } from "../../lib/cli/json.ts";
import { Config } from "../../lib/config/config.ts";
import { isStartupText, parseStartup } from "../../lib/config/startup.ts";
import { cpuSection } from "../../lib/graph/placement.ts";
import { loggingSection } from "../../lib/runtime/log.ts";
import { pluginsSection } from "../../lib/runtime/plugins.ts";
import { unixSection } from "../../lib/runtime/unix.ts";
import { explain } from "../../lib/text/errors.ts";

const SECTIONS = BUILT_IN_FEATURES.flatMap((feature) => feature.sections ?? []);
const read = (text) => new Config(parseStartup(text, "f"), SECTIONS);
const faultsOf = (text) => read(text).remarks.faults.map(explain);
/** All settings, without the places that they came from. */
const settingsOf = (config) =>
  [...jsonLines(SECTIONS.map((section) => config.get(section)))].join("").replace(/"f:\d+"/g, "");

const tree = fc.letrec((tie) => ({
  items: fc.array(fc.oneof({ maxDepth: 3 }, fc.stringMatching(/^[a-z0-9/:.-]{1,6}$/), tie("items")), { maxLength: 4 }),
})).items;

test("words and blocks are found however they are spaced", () => {
  const shapeOf = (items) => items.map(({ word, block }) => (block ? shapeOf(block) : word));
  fc.assert(
    fc.property(
      tree,
      fc.constantFrom(" ", "\t", "\n", " # a } remark\n"),
      fc.constantFrom("", " "),
      (items, gap, pad) => {
        const write = (each) => (Array.isArray(each) ? `{${pad}${each.map(write).join(gap)}${pad}}` : each);
        expect(shapeOf(parseStartup(items.map(write).join(gap), "f"))).toEqual(items);
      },
    ),
  );
});

test("any text gives settings or a fault in words", () => {
  const words =
    'unix cpu workers exec plugins plugin dpdk dev logging class { } [ ] = . \n \n 1 -1 true " # ; __proto__';
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom(...words.split(" "), " ", " ", " "), { maxLength: 30, size: "max" }),
      (parts) => {
        let faults: string[];
        try {
          faults = faultsOf(parts.join(""));
        } catch (error) {
          faults = [error.message];
        }
        for (const fault of faults) expect(fault).toMatch(/^f:\d+: /);
      },
    ),
    { numRuns: 1000 },
  );
});

test("unbalanced braces name their line", () => {
  expect(() => read("cpu { }\nunix {\n nodaemon")).toThrow("f:2: this `{' is never closed");
  expect(() => read("unix { }\n}")).toThrow("f:2: this `}' closes nothing");
});

test("VPP's settings that have no effect are listed, and the rest still count", () => {
  const config = read(`heapsize 4G
    unix{nodaemon full-coredump coredump-size unlimited cli-listen /run/x.sock# remark
    }
    memory { main-heap-size 2G main-heap-page-size default-hugepage }
    comment { not read }
    cpu { scheduler-policy fifo main-core 1 }`);
  expect(config.remarks).toEqual({
    faults: [],
    warnings: [],
    ignored: ["heapsize", "unix full-coredump", "unix coredump-size", "memory", "cpu scheduler-policy"],
  });
  expect(config.get(unixSection)).toMatchObject({ isForeground: true, listen: [{ value: "/run/x.sock" }] });
  expect(config.get(cpuSection)).toEqual({ mainCore: 1 });
});

test("a section of one word needs no braces", () => {
  expect(read("unix interactive").get(unixSection).isInteractive).toBe(true);
});

test("a misspelt key or section gets a warning with the nearest right one", () => {
  expect(read("unix {\n cli-lisen /x\n nodaemon }\ncpuu { }").remarks.warnings).toEqual([
    "f:2: unknown key `cli-lisen' in unix (did you mean `cli-listen'?)",
    "f:4: unknown section `cpuu' (did you mean `cpu'?)",
  ]);
});

test("every fault is found, each with its line", () => {
  expect(faultsOf("cpu {\n workers many\n main-core -1\n}\nunix { exec }\nstray words")).toEqual([
    "f:2: cpu workers needs a number from 0 to 64, not `many'",
    "f:3: cpu main-core needs a number from 0 to 4095, not `-1'",
    "f:5: unix exec needs a file name",
    "f:6: expected a section, found `stray'\n  a section looks like `unix { nodaemon }'",
  ]);
  expect(() => read("cpu { workers 1 corelist-workers 2 }").requireValid()).toThrow("f:1: cpu: give either");
});

test("the INI form gives the same settings as the form with braces", () => {
  const key = (section, name, values) => values.map((value) => ({ section, name, value }));
  const setting = fc.oneof(
    key("unix", "nodaemon", fc.constant(true)),
    key("unix", "cli-listen", fc.constantFrom("/run/a.sock", "localhost:5002", "/a folder/b")),
    key("unix", "cli-history-limit", fc.nat(99)),
    key("cpu", "corelist-workers", fc.constantFrom("1", "2-3,8")),
    key("buffers", "default data-size", fc.constantFrom(2048, 4096)),
    key("logging", "default-log-level", fc.constantFrom("info", "warn")),
  );
  fc.assert(
    fc.property(fc.array(setting, { minLength: 1 }), (settings) => {
      const ini = read(settings.map(({ section, name, value }) => `[${section}]\n${name} = ${value} ; why`).join("\n"));
      const braces = settings.map(
        ({ section, name, value }) => `${section} { ${name} ${value === true ? "" : `"${value}"`} }`,
      );
      expect(ini.remarks).toEqual({ faults: [], warnings: [], ignored: [] });
      expect(settingsOf(ini)).toBe(settingsOf(read(braces.join("\n"))));
    }),
  );
});

test("INI sections nest, in each of the usual spellings", () => {
  for (const text of [
    "[plugins.plugin ping_plugin.so]\ndisable",
    "[plugins.plugin.ping_plugin\\.so]\ndisable = yes",
    '[plugins plugin "ping_plugin.so"] ; remark\ndisable = true',
    "[plugins]\nplugin[] = ping_plugin.so { disable }",
  ]) {
    expect(read(text).get(pluginsSection).switches.get("ping_plugin.so").isEnabled).toBe(false);
  }
  expect(read("[logging.class a/b]\nlevel = debug").get(loggingSection).classes.get("a/b")).toEqual({ level: "debug" });
});

test("an INI flag is never read as its opposite, and no key as the value of another", () => {
  expect(read("[unix]\nnodaemon = false").get(unixSection).isForeground).toBeUndefined();
  expect(faultsOf("[unix]\nnodaemon = 0\nlog\nnosyslog\n[cpu]\nworkers =")).toEqual([
    "f:2: unix nodaemon needs true or false, not `0'",
    "f:3: unix log needs a file name",
    expect.stringContaining("f:6: cpu workers needs a number"),
  ]);
  expect(() => read("[unix]\n[cpu")).toThrow("f:2: expected a section such as [unix]");
});

test("the example is the same in both forms", async () => {
  const [braces, ini] = await Promise.all(
    ["conf/startup.conf", "conf/startup.ini"].map((path) => Bun.file(path).text()),
  );
  expect(settingsOf(read(ini))).toBe(settingsOf(read(braces)));
  expect(settingsOf(read(ini))).not.toBe(settingsOf(read("")));
});

test("start-up files are told from scripts", () => {
  for (const text of ["# c\nunix\n{ }", "heapsize 4G", "ip { }", "; c\n[cpu]", "comment { x }\ncpu{}"]) {
    expect(isStartupText(text)).toBe(true);
  }
  for (const text of ["", "comment { unix { } }\nloop cr", "ip route add ::/0", "packet-generator new {"]) {
    expect(isStartupText(text)).toBe(false);
  }
});
