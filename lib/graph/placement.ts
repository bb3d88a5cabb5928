/** The `cpu` section: how many graph threads there are, and on which cores. */
import { defineSection, type Values } from "../config/section.ts";
import { UserError } from "../text/errors.ts";
import { formatIntegerList, parseIntegerList } from "../text/numbers.ts";
import { MAX_THREADS } from "./limits.ts";

export interface CpuSettings {
  mainCore?: number;
  skipCores?: number;
  workers?: number;
  workerCores?: number[];
}

const MAX_WORKERS = MAX_THREADS - 1;

/** A space may follow each comma. */
function readCores(values: Values): number[] {
  const cores = new Set<number>();
  let goesOn = true;
  const parse = (word: string): number[] | undefined => {
    goesOn = word.endsWith(",");
    return parseIntegerList(goesOn ? word.slice(0, -1) : word);
  };
  while (goesOn) for (const core of values.parsed("a list of cores such as 2-3,8", parse)) cores.add(core);
  return [...cores].sort((a, b) => a - b);
}

export const cpuSection = defineSection<CpuSettings>({
  name: "cpu",
  defaults: () => ({}),
  keys: {
    "main-core": (cpu, values) => {
      cpu.mainCore = values.integer(0, 4095);
    },
    "skip-cores": (cpu, values) => {
      cpu.skipCores = values.integer(0, 4095);
    },
    workers: (cpu, values) => {
      cpu.workers = values.integer(0, MAX_WORKERS);
    },
    "corelist-workers": (cpu, values) => {
      cpu.workerCores = readCores(values);
    },
    "corelist-hqos-threads": (_, values) => {
      readCores(values);
      values.ignore("corelist-hqos-threads");
    },
  },
  ignored: "scheduler-policy= scheduler-priority= thread-prefix= use-pthreads relative coremask-workers=",
  validate({ workers, workerCores }) {
    if (workers !== undefined && workerCores) throw new UserError("give either workers or corelist-workers, not both");
    if ((workerCores?.length ?? 0) > MAX_WORKERS) throw new UserError(`there can be at most ${MAX_WORKERS} workers`);
  },
});

export function threadCountOf(cpu: CpuSettings): number {
  return 1 + (cpu.workerCores?.length ?? cpu.workers ?? 0);
}

export function threadName(index: number): string {
  return index === 0 ? "vpp_main" : `vpp_wk_${index - 1}`;
}

/** The core of each thread. With no settings at all there is none, and the kernel places the one thread. */
export function placeThreads(cpu: CpuSettings, allowed: readonly number[]): number[] {
  if (Object.keys(cpu).length === 0) return [];
  const hint = `this process may use cores ${formatIntegerList(allowed)}`;
  const named = [cpu.mainCore ?? [], cpu.workerCores ?? []].flat();
  for (const [position, core] of named.entries()) {
    if (!allowed.includes(core)) throw new UserError(`cpu: core ${core} is not available`, hint);
    if (named.indexOf(core) < position) throw new UserError(`cpu: core ${core} is both main-core and a worker's`);
  }
  const free = allowed.slice(cpu.skipCores).filter((core) => !named.includes(core));
  // With workers the main thread mostly sleeps, so it can do without a core of its own.
  if (cpu.mainCore === undefined && cpu.workers && free.length === cpu.workers) return [free[0], ...free];
  const take = (): number => {
    const core = free.shift();
    if (core !== undefined) return core;
    const skipped = cpu.skipCores ? ` after skipping ${cpu.skipCores}` : "";
    throw new UserError(`cpu: too few cores for ${threadCountOf(cpu)} threads${skipped}`, hint);
  };
  return [cpu.mainCore ?? take(), ...(cpu.workerCores ?? Array.from({ length: cpu.workers ?? 0 }, take))];
}
