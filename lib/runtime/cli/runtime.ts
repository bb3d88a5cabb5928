/** `show runtime` and `show errors`. */
import { flag } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { threadName } from "../../graph/placement.ts";
import type { GraphNode } from "../../graph/registry.ts";
import { CALLS, graphTables, INPUT_STATES, NANOSECONDS, STAT_WORDS, VECTORS } from "../../graph/tables.ts";
import { clocksPerNanosecond, placeOf } from "../../system/cpu.ts";
import { center, decimal, left, right, scientific } from "../../text/format.ts";
import type { Router } from "../router.ts";

interface NodeRuntime {
  readonly name: string;
  readonly type: string;
  readonly state: string;
  readonly calls: number;
  readonly vectors: number;
  readonly suspends: number;
  readonly nanoseconds: number;
}

interface ThreadRuntime {
  readonly thread: number;
  readonly name: string;
  readonly lcore: number;
  readonly seconds: number;
  readonly passes: number;
  readonly vectorsIn: number;
  readonly vectorsOut: number;
  readonly vectorsDropped: number;
  readonly nodes: readonly NodeRuntime[];
}

export function nodeState({ graph }: Router, node: GraphNode, thread: number): string {
  const isInput = node.definition.type.endsWith("input");
  return isInput ? INPUT_STATES[graph.rows(graphTables)[thread].inputState[node.index]] : "active";
}

function total(nodes: readonly NodeRuntime[], field: "vectors" | "calls"): number {
  return nodes.reduce((sum, node) => sum + node[field], 0);
}

function threadRuntime(router: Router, thread: number, seconds: number, showIdle: boolean): ThreadRuntime {
  const { nodeStats, passes } = router.graph.rows(graphTables)[thread];
  const nodes = router.graph.nodes.all().map((node): NodeRuntime => {
    const at = node.index * STAT_WORDS;
    const [calls, vectors, nanoseconds] = [CALLS, VECTORS, NANOSECONDS].map((word) => nodeStats[at + word]);
    const state = nodeState(router, node, thread);
    return { name: node.name, type: node.definition.type, state, calls, vectors, suspends: 0, nanoseconds };
  });
  const processes = (thread === 0 ? router.processes : []).map(({ name, state, suspends, nanoseconds }) => {
    return { name, type: "process", state, calls: 0, vectors: 0, suspends, nanoseconds };
  });
  const vectorsOf = (test: (node: NodeRuntime) => boolean): number => total(nodes.filter(test), "vectors");
  const isBusy = ({ vectors, suspends, state, type }: NodeRuntime): boolean =>
    vectors > 0 || suspends > 0 || (type === "input" && state !== "disabled");
  return {
    thread,
    name: threadName(thread, router.graph),
    lcore: placeOf(router.host.threadId(thread)).lcore,
    seconds,
    passes: passes[0],
    vectorsIn: vectorsOf(({ type }) => type === "input"),
    vectorsOut: vectorsOf(({ name }) => name.endsWith("-tx")),
    vectorsDropped: vectorsOf(({ name }) => name === "drop"),
    nodes: [...nodes, ...processes]
      .filter((node) => showIdle || isBusy(node))
      .sort((a, b) => (a.name < b.name ? -1 : 1)),
  };
}

function nodeRow(node: NodeRuntime, unitsPerNanosecond: number): string {
  const { name, state, calls, vectors, suspends, nanoseconds } = node;
  const cost = scientific((nanoseconds * unitsPerNanosecond) / (vectors || calls || suspends || 1), 2);
  const numbers = [calls, vectors, suspends, cost, decimal(vectors / (calls || 1), 2)].map((cell) => right(cell, 16));
  return `${left(name, 29)} ${center(state.slice(0, 12), 12)}${numbers.join("")}`;
}

function* runtimeLines(
  threads: readonly ThreadRuntime[],
  inNanoseconds: boolean,
  withNodes: boolean,
): Generator<string> {
  for (const { thread, name, lcore, seconds, passes, nodes, ...vectors } of threads) {
    if (thread > 0) yield "---------------";
    if (threads.length > 1) yield `Thread ${thread} ${name} (lcore ${lcore})`;
    const internal = nodes.filter(({ type }) => !type.endsWith("input"));
    const vectorRate = decimal(total(internal, "vectors") / (total(internal, "calls") || 1), 2);
    const rate = (count: number): string => scientific(count / (seconds || 1), 4);
    const loops = decimal(passes / (seconds || 1), 2);
    yield `Time ${decimal(seconds, 1)}, ${decimal(seconds, 6)} sec internal node vector rate ${vectorRate} loops/sec ${loops}`;
    yield `  vector rates in ${rate(vectors.vectorsIn)}, out ${rate(vectors.vectorsOut)}, drop ${rate(vectors.vectorsDropped)}, punt ${rate(0)}`;
    if (!withNodes) continue;
    const unit = right(inNanoseconds ? "Packet-ns" : "Packet-Clocks", 19);
    yield `             Name                 State         Calls          Vectors        Suspends${unit}   Vectors/Call`;
    for (const node of nodes) yield nodeRow(node, inNanoseconds ? 1 : clocksPerNanosecond());
  }
}

/** As in VPP, a long reason is cut to its column. */
function errorRow(count: string | number, node: string, reason: string, severity: string): string {
  return (
    right(count, 10) +
    center(` ${node} `, 35) +
    center(reason.slice(0, 35), 35) +
    center(severity, 10)
  ).trimEnd();
}

export function runtimeCommands(router: Router): Command[] {
  const { graph } = router;
  const rows = graph.rows(graphTables);
  const errorTotal = (index: number): number => rows.reduce((sum, { errors }) => sum + errors[index], 0);
  let clearedAt = 0;
  return [
    show("show runtime", {
      summary: "Show each node's calls, packets and cost per packet since the last clearing.",
      args: {
        time: flag("time", "costs in nanoseconds, not in clocks"),
        verbose: flag("verbose", "idle nodes too"),
        brief: flag("brief", "only nodes that had work, as by default"),
        summary: flag("summary", "only the rates"),
      },
      data: ({ verbose }) =>
        graph.setups.map(({ index }) => threadRuntime(router, index, router.clock.now() - clearedAt, verbose)),
      text: (threads, { time, summary }) => runtimeLines(threads, time, !summary),
    }),
    command("clear runtime", {
      summary: "Reset the figures of `show runtime'.",
      run: () =>
        graph.barrier(() => {
          clearedAt = router.clock.now();
          for (const { nodeStats, passes } of rows) {
            nodeStats.fill(0, 0, graph.nodes.size * STAT_WORDS);
            passes.fill(0);
          }
          for (const process of router.processes) Object.assign(process, { suspends: 0, nanoseconds: 0 });
        }),
    }),
    show("show errors", {
      summary: "Show each node's counters of drops and events, summed over the threads.",
      aliases: ["show node counters"],
      args: { verbose: flag("verbose", "counters that are zero too") },
      data: ({ verbose }) =>
        graph.nodes.allErrors().flatMap(({ index, node, text, severity, cleared }) => {
          const count = errorTotal(index) - cleared;
          const isShown = (count > 0 || verbose) && graph.nodes.find(node.name) === node;
          return isShown ? [{ count, node: node.name, reason: text, severity }] : [];
        }),
      text: (errors) => [
        "   Count                  Node                              Reason               Severity",
        ...errors.map(({ count, node, reason, severity }) => errorRow(count, node, reason, severity)),
      ],
    }),
    command("clear errors", {
      summary: "Reset the counters of `show errors'.",
      aliases: ["clear node counters"],
      run: () =>
        graph.barrier(() => {
          for (const error of graph.nodes.allErrors()) error.cleared = errorTotal(error.index);
        }),
    }),
  ];
}
