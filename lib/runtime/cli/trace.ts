import { option } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { existing, integer, MAX_U32 } from "../../cli/values.ts";
import { threadName } from "../../graph/placement.ts";
import { addTrace, clearTraces, isTraceBufferFull, readTraces, type TraceStep } from "../../graph/trace-reader.ts";
import { indent } from "../../text/format.ts";
import type { Router } from "../router.ts";

const DEFAULT_SHOWN = 50;

interface ThreadTraces {
  readonly thread: number;
  readonly name: string;
  readonly total: number;
  readonly packets: readonly (readonly { time: string; node: string; lines: string[] }[])[];
}

function formatTime(microseconds: number): string {
  const seconds = Math.floor(microseconds / 1e6);
  const clock = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return [...clock.map((part) => String(part).padStart(2, "0")), String(microseconds % 1e6).padStart(6, "0")].join(":");
}

/** A packet is listed under the thread that it came in on. */
function tracesByThread(router: Router, max: number): ThreadTraces[] {
  const traces = readTraces(router.graph);
  const describe = (step: TraceStep): ThreadTraces["packets"][number][number] => ({
    time: formatTime(step.microseconds),
    node: step.node.name,
    lines: step.node.definition.formatTrace?.(step, router) ?? [],
  });
  return router.graph.setups.map(({ index: thread }) => {
    const own = traces.filter(([first]) => first.thread === thread);
    const packets = own.slice(0, max).map((steps) => steps.map(describe));
    return { thread, name: threadName(thread), total: own.length, packets };
  });
}

function* traceLines({ threads, isFull }: { threads: ThreadTraces[]; isFull: boolean }): Generator<string> {
  for (const { thread, name, total, packets } of threads) {
    yield `------------------- Start of thread ${thread} ${name} -------------------`;
    if (total === 0) yield "No packets in trace buffer";
    for (const [index, steps] of packets.entries()) {
      yield* [`Packet ${index + 1}`, ""];
      for (const { time, node, lines } of steps) yield* [`${time}: ${node}`, ...indent(lines, 2)];
      yield "";
    }
    if (total > packets.length) yield `Limiting display to ${packets.length} packets. To display more specify max.`;
  }
  if (isFull) yield "The trace buffer is full, so the last traces are cut short.";
}

export function traceCommands(router: Router): Command[] {
  const { graph } = router;
  const inputs = graph.nodes.all().filter(({ definition }) => definition.type === "input");
  const inputNode = existing(
    "input node",
    (name) => inputs.find((node) => node.name === name),
    () => inputs.map(({ name }) => name),
  );
  return [
    command("trace add", {
      summary: "Trace the next packets that an input node brings in, on each thread.",
      args: { node: inputNode, count: integer(1, MAX_U32, "<packets>") },
      run: ({ node, count }) => addTrace(graph, node, count),
    }),
    show("show trace", {
      summary: "Show the way of each traced packet through the graph.",
      args: {
        max: option(
          "max",
          integer(1, MAX_U32),
          `how many packets to show for each thread; ${DEFAULT_SHOWN} by default`,
        ),
      },
      data: ({ max = DEFAULT_SHOWN }) => ({ threads: tracesByThread(router, max), isFull: isTraceBufferFull(graph) }),
      text: traceLines,
    }),
    command("clear trace", { summary: "Stop tracing, and forget the traces.", run: () => clearTraces(graph) }),
  ];
}
