import { expect, test } from "bun:test";
import { Config } from "../../lib/config/config.ts";
import { parseItems } from "../../lib/config/syntax.ts";
import { cpuSection, placeThreads } from "../../lib/graph/placement.ts";

const ALL_CORES = [...Array(24).keys()];

function place(words, allowed = ALL_CORES) {
  const config = new Config(parseItems(`cpu { ${words} }`, "cpu.conf"), [cpuSection]);
  config.requireValid();
  return placeThreads(config.get(cpuSection), allowed);
}

test.each([
  ["", []],
  ["main-core 3", [3]],
  ["workers 2", [0, 1, 2]],
  ["skip-cores 1 workers 3", [1, 2, 3, 4]],
  ["skip-cores 22 workers 2", [22, 22, 23]],
  ["main-core 1 workers 2", [1, 0, 2]],
  ["corelist-workers 0-1", [2, 0, 1]],
  ["main-core 1 corelist-workers 4-5,20-21", [1, 4, 5, 20, 21]],
  ["main-core 0 corelist-workers 1, 2, 3, 4", [0, 1, 2, 3, 4]],
  ["workers 2 corelist-hqos-threads 1, 5", [0, 2, 3, 1, 5]],
  ["skip-cores 22 workers 2 corelist-hqos-threads 1", [22, 22, 23, 1]],
])("cpu { %s } puts the threads on %j", (words, cores) => expect(place(words)).toEqual(cores));

test("automatic placement keeps to the cores that the process was given", () => {
  expect(place("skip-cores 1 workers 1", [2, 5, 7])).toEqual([5, 7]);
});

test.each([
  ["main-core 24", "core 24 is not available"],
  ["main-core 1 corelist-workers 1-2", "core 1 is both main-core and a worker's"],
  ["corelist-workers 1 corelist-hqos-threads 1", "core 1 is both an HQoS thread's and another's"],
  ["workers 60 corelist-hqos-threads 1-5", "at most 64 workers and HQoS threads together"],
  ["skip-cores 22 workers 3", "too few cores for 4 threads after skipping 22"],
  ["workers 1 corelist-workers 2", "cpu.conf:1: cpu: give either workers or corelist-workers"],
  ["corelist-workers 3-1", "needs a list of cores such as 2-3,8, not `3-1'"],
])("cpu { %s } is refused", (words, message) => expect(() => place(words)).toThrow(message));
