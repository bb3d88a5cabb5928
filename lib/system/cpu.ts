import { readdirSync, readFileSync } from "node:fs";
import { check, cString, libc } from "./libc.ts";

const MAX_CORES = 4096;

/** The cores that the calling thread may run on. */
export function allowedCores(): number[] {
  const mask = new Uint8Array(MAX_CORES / 8);
  check(libc.sched_getaffinity(0, mask.length, mask), "read the CPU affinity");
  const cores: number[] = [];
  for (let core = 0; core < MAX_CORES; core++) if (mask[core >> 3] & (1 << (core & 7))) cores.push(core);
  return cores;
}

/** Returns whether it worked. Thread 0 is the caller. */
export function setAffinity(threadId: number, cores: readonly number[]): boolean {
  const mask = new Uint8Array(MAX_CORES / 8);
  for (const core of cores) mask[core >> 3] |= 1 << (core & 7);
  return libc.sched_setaffinity(threadId, mask.length, mask) === 0;
}

export function currentThreadId(): number {
  return libc.gettid();
}

export function threadIds(): number[] {
  return readdirSync("/proc/self/task").map(Number);
}

/** Names the calling thread for `top -H` and `perf`. */
export function nameThread(name: string): void {
  const PR_SET_NAME = 15;
  libc.prctl(PR_SET_NAME, cString(name));
}

function readOptional(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

export interface ThreadPlace {
  readonly lcore: number;
  readonly core: number;
  readonly socket: number;
  readonly policy: string;
  readonly priority: number;
}

const POLICIES = ["other", "fifo", "rr", "batch", "iso", "idle", "deadline"];

/** Where a thread last ran, and how it is scheduled. */
export function placeOf(threadId: number): ThreadPlace {
  // proc(5) numbers the fields from 1, and the third follows the parenthesised name.
  const fields = readOptional(`/proc/self/task/${threadId}/stat`)
    .replace(/^.*\) /s, "")
    .split(" ");
  const field = (number: number): number => Number(fields[number - 3] ?? 0);
  const lcore = field(39);
  const topology = (name: string): number =>
    Number(readOptional(`/sys/devices/system/cpu/cpu${lcore}/topology/${name}`));
  return {
    lcore,
    core: topology("core_id"),
    socket: topology("physical_package_id"),
    policy: POLICIES[field(41)] ?? "unknown",
    priority: field(40),
  };
}

let measuredClocks: number | undefined;

/** The CPU's nominal clock rate. Where the kernel gives none, a clock is a nanosecond. */
export function clocksPerNanosecond(): number {
  measuredClocks ??= Number(/^cpu MHz\s*: ([\d.]+)/m.exec(readOptional("/proc/cpuinfo"))?.[1] ?? 1000) / 1000;
  return measuredClocks;
}
