import { flag, option } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { existing, integer, MAX_U32, type Value } from "../../cli/values.ts";
import { threadName } from "../../graph/placement.ts";
import type { GraphNode } from "../../graph/registry.ts";
import { describeStep, type StepText, stepLines } from "../../graph/trace-text.ts";
import { MAX_TRACED_PACKETS, Tracer } from "../../graph/tracer.ts";
import type { Router } from "../router.ts";
import { nodeValue } from "./graph.ts";

const DEFAULT_SHOWN = 50;

interface ThreadTraces {
  readonly thread: number;
  readonly name: string;
  readonly total: number;
  readonly packets: readonly (readonly StepText[])[];
}

function tracesByThread(router: Router, max: number): ThreadTraces[] {
  return router
    .get(Tracer)
    .byThread()
    .map((traces, thread) => ({
      thread,
      name: threadName(thread, router.graph),
      total: traces.length,
      packets: traces
        .slice(0, max)
        .map((trace) => trace.steps().map((step) => describeStep(step, router, trace.isVerbose))),
    }));
}

function* traceLines({ threads, isFull }: { threads: ThreadTraces[]; isFull: boolean }): Generator<string> {
  for (const { thread, name, total, packets } of threads) {
    yield `------------------- Start of thread ${thread} ${name} -------------------`;
    if (total === 0) yield "No packets in trace buffer";
    for (const [index, steps] of packets.entries()) yield* [`Packet ${index + 1}`, "", ...steps.flatMap(stepLines), ""];
    if (total > packets.length) yield `Limiting display to ${packets.length} packets. To display more specify max.`;
  }
  if (isFull) yield "The trace buffer is full, so tracing has stopped and the last traces are cut short.";
}

export function inputNodeValue({ graph }: Router): Value<GraphNode> {
  const inputs = graph.nodes.all().filter(({ definition }) => definition.type === "input");
  return existing(
    "input node",
    (name) => inputs.find((node) => node.name === name),
    () => inputs.map(({ name }) => name),
  );
}

export function traceCommands(router: Router): Command[] {
  const tracer = router.provide(new Tracer(router.graph));
  const filterArgs = { node: nodeValue(router), limit: integer(1, MAX_TRACED_PACKETS, "<packets>") };
  return [
    command("trace add", {
      summary: "Trace the next packets that an input node brings in, on each thread. 0 packets stops it.",
      args: {
        node: inputNodeValue(router),
        count: integer(0, MAX_U32, "<packets>"),
        isVerbose: flag("verbose", "also show the buffer and its first bytes at each node"),
        isClassified: flag("filter", "only packets that match `classify filter trace'"),
      },
      run: ({ node, count, ...options }) => tracer.add(node, count, options),
    }),
    command("trace filter include", {
      summary: "Keep only traces that pass a node, and stop at a number of them.",
      args: filterArgs,
      run: (filter) => tracer.setNodeFilter({ ...filter, includes: true }),
    }),
    command("trace filter exclude", {
      summary: "Keep only traces that do not pass a node, and stop at a number of them.",
      args: filterArgs,
      run: (filter) => tracer.setNodeFilter({ ...filter, includes: false }),
    }),
    command("trace filter none", { summary: "Keep all traces.", run: () => tracer.setNodeFilter(undefined) }),
    show("show trace", {
      summary: "Show the way of each traced packet through the graph.",
      args: {
        max: option("max", integer(1, MAX_U32), `the packets to show for each thread; ${DEFAULT_SHOWN} by default`),
      },
      data({ max = DEFAULT_SHOWN }) {
        router.graph.settle();
        return { threads: tracesByThread(router, max), isFull: tracer.isFull };
      },
      text: traceLines,
    }),
    command("clear trace", { summary: "Stop tracing, and forget the traces.", run: () => tracer.clear() }),
  ];
}
