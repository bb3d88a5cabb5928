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
  hqosCores?: number[];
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
    "corelist-hqos-threads": (cpu, values) => {
      cpu.hqosCores = readCores(values);
    },
  },
  ignored: "scheduler-policy= scheduler-priority= thread-prefix= use-pthreads relative coremask-workers=",
  validate(cpu) {
    const { workers, workerCores } = cpu;
    if (workers !== undefined && workerCores) throw new UserError("give either workers or corelist-workers, not both");
    if ((workerCores?.length ?? 0) > MAX_WORKERS) throw new UserError(`there can be at most ${MAX_WORKERS} workers`);
    if (threadCountOf(cpu) > MAX_THREADS) {
      throw new UserError(`there can be at most ${MAX_WORKERS} workers and HQoS threads together`);
    }
  },
});

export function workerCountOf(cpu: CpuSettings): number {
  return cpu.workerCores?.length ?? cpu.workers ?? 0;
}

/** The main thread comes first, then the workers, and then the HQoS threads. */
export function threadCountOf(cpu: CpuSettings): number {
  return 1 + workerCountOf(cpu) + (cpu.hqosCores?.length ?? 0);
}

interface Workers {
  readonly workerCount: number;
}

export function workerName(worker: number): string {
  return `vpp_wk_${worker}`;
}

export function threadName(index: number, { workerCount }: Workers): string {
  if (index > workerCount) return `vpp_hqos-threads_${index - workerCount - 1}`;
  return index === 0 ? "vpp_main" : workerName(index - 1);
}

export function threadType(index: number, { workerCount }: Workers): string {
  if (index > workerCount) return "hqos-threads";
  return index === 0 ? "" : "workers";
}

/** The core of each thread. With no settings at all there is none, and the kernel places the one thread. */
export function placeThreads(cpu: CpuSettings, allowed: readonly number[]): number[] {
  if (Object.keys(cpu).length === 0) return [];
  const hint = `this process may use cores ${formatIntegerList(allowed)}`;
  const { hqosCores = [] } = cpu;
  const named = [cpu.mainCore ?? [], cpu.workerCores ?? [], hqosCores].flat();
  for (const [position, core] of named.entries()) {
    if (!allowed.includes(core)) throw new UserError(`cpu: core ${core} is not available`, hint);
    if (named.indexOf(core) === position) continue;
    if (hqosCores.includes(core)) throw new UserError(`cpu: core ${core} is both an HQoS thread's and another's`);
    throw new UserError(`cpu: core ${core} is both main-core and a worker's`);
  }
  const free = allowed.slice(cpu.skipCores).filter((core) => !named.includes(core));
  // With workers the main thread mostly sleeps, so it can do without a core of its own.
  if (cpu.mainCore === undefined && cpu.workers && free.length === cpu.workers) return [free[0], ...free, ...hqosCores];
  const take = (): number => {
    const core = free.shift();
    if (core !== undefined) return core;
    const skipped = cpu.skipCores ? ` after skipping ${cpu.skipCores}` : "";
    throw new UserError(`cpu: too few cores for ${threadCountOf(cpu)} threads${skipped}`, hint);
  };
  const main = cpu.mainCore ?? take();
  return [main, ...(cpu.workerCores ?? Array.from({ length: cpu.workers ?? 0 }, take)), ...hqosCores];
}
