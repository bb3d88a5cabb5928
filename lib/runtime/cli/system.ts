/** Commands about the process: version, threads, buffers and clock. */
import { flag } from "../../cli/args.ts";
import { type Command, show } from "../../cli/command.ts";
import { poolUsage } from "../../graph/buffer-pool.ts";
import { threadName, threadType } from "../../graph/placement.ts";
import { placeOf } from "../../system/cpu.ts";
import { center, decimal, left } from "../../text/format.ts";
import type { Router } from "../router.ts";
import { VERSION, VPP_RELEASE } from "../version.ts";

type Cells = readonly (string | number)[];

function columns(cells: Cells, widths: readonly number[], align: typeof left): string {
  return cells.map((cell, i) => align(cell, widths[i] ?? 0)).join("");
}

function threadRow(cells: Cells): string {
  return columns(cells, [7, 20, 12, 8, 25, 7, 7, 7], left).trimEnd();
}

function bufferRow([name, ...numbers]: Cells): string {
  return (left(name, 20) + columns(numbers, [6, 6, 6, 11, 7, 8, 8, 8], center)).trimEnd();
}

export function systemCommands(router: Router): Command[] {
  const { graph } = router;
  return [
    show("show version", {
      summary: "Show the version.",
      args: { verbose: flag("verbose", "also the runtime and the process id") },
      data: () => ({ version: VERSION, compatibleWith: VPP_RELEASE, runtime: `Bun ${Bun.version}`, pid: process.pid }),
      text: ({ version, compatibleWith, runtime, pid }, { verbose }) => [
        `vpp v${version} in TypeScript, compatible with FD.io VPP ${compatibleWith}`,
        ...(verbose ? [`${left("Runtime:", 25)} ${runtime}`, `${left("Current PID:", 25)} ${pid}`] : []),
      ],
    }),
    show("show threads", {
      summary: "Show the graph threads and their cores.",
      data: () =>
        graph.setups.map(({ index }) => {
          const lwp = router.host.threadId(index);
          return { id: index, name: threadName(index, graph), type: threadType(index, graph), lwp, ...placeOf(lwp) };
        }),
      text: (threads) => [
        threadRow(["ID", "Name", "Type", "LWP", "Sched Policy (Priority)", "lcore", "Core", "Socket", "State"]),
        ...threads.map(({ id, name, type, lwp, policy, priority, lcore, core, socket }) =>
          threadRow([id, `${name} `, `${type} `, lwp, `${policy} (${priority})`, lcore, core, socket]),
        ),
      ],
    }),
    show("show buffers", {
      summary: "Show the buffer pools, one for each size class.",
      data: () =>
        graph.barrier(() =>
          graph.pools.map((pool, index) => {
            const { name, strideBytes: size, dataBytes: dataSize, count: total } = pool;
            const { available, cached } = poolUsage(pool, graph.threadCount + 1);
            return { name, index, size, dataSize, total, available, cached, used: total - available - cached };
          }),
        ),
      text: (pools) => [
        "Pool Name            Index NUMA  Size  Data Size  Total  Avail  Cached   Used",
        ...pools.map(({ name, index, size, dataSize, total, available, cached, used }) =>
          bufferRow([name, index, 0, size, dataSize, total, available, cached, used]),
        ),
      ],
    }),
    show("show clock", {
      summary: "Show the seconds since the router started, and the date.",
      data: () => ({
        seconds: router.clock.now(),
        date: new Date(router.unixSeconds() * 1000).toUTCString(),
        lastBarrierSeconds: graph.lastBarrierSeconds,
        threads: graph.threadCount,
      }),
      // All threads read one clock, so none has an offset.
      text: ({ seconds, date, lastBarrierSeconds, threads }) => [
        `Time now ${decimal(seconds, 6)}, ${date}`,
        `Time last barrier release ${decimal(lastBarrierSeconds, 9)}`,
        ...Array.from({ length: threads }, (_, thread) => [
          `${thread}: Time now ${decimal(seconds, 6)}`,
          `Thread ${thread} offset 0.000000000 error 0.000000000`,
        ]).flat(),
      ],
    }),
  ];
}
