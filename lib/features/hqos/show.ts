/** The commands that show. Where VPP had one, its layout stays, and our own lines follow. */
import { option, optional } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import type { Value } from "../../cli/values.ts";
import { HANDOFF_QUEUE_PACKETS } from "../../graph/handoff.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import { threadName } from "../../graph/placement.ts";
import type { Interface } from "../../net/interface/interface.ts";
import type { Router } from "../../runtime/router.ts";
import { placeOf } from "../../system/cpu.ts";
import { indent, left, right } from "../../text/format.ts";
import { formatPrefix } from "../../wire/address.ts";
import type { QueueCounts } from "./block.ts";
import { classOption, pipeOption, queueNumber, subportOption } from "./cli.ts";
import type { Hqos } from "./hqos.ts";
import type { Port } from "./port.ts";
import { PortRecord } from "./records.ts";
import * as rules from "./settings.ts";
import { FIELDS, LARGE, PIPE_QUEUES, SMALL } from "./tables.ts";

/** What is in force. A level with no rate of its own shows that of the level above. */
interface Shown {
  readonly id: number;
  readonly rate: number;
  readonly bucketBytes: number;
  readonly classRates: readonly number[];
  readonly periodMs: number;
  readonly weights?: rules.Profile["weights"];
}

interface Report extends rules.PortSettings {
  readonly thread: number;
  readonly fields: readonly { name: string; offset: number; mask: string }[];
  readonly table: readonly { tc: number; queue: number }[];
  readonly classes: readonly rules.ClassSettings[];
  readonly subscribers: number;
  readonly queued: number;
  readonly budget: { small: number; large: number };
  readonly subportLimits: readonly Shown[];
  readonly profiles: readonly Shown[];
}

function shown(id: number, limits: rules.Limits, port: rules.PortSettings): Shown {
  const { rate = port.rate } = limits;
  const bucketBytes = rules.bucketBytesOf(rate, limits.bucketBytes, port);
  return { ...limits, id, rate, bucketBytes, classRates: limits.classRates.map((each) => each ?? rate) };
}

function reportOf(port: Port): Report {
  const { settings, thread, classes, block } = port;
  return {
    ...settings,
    bucketBytes: rules.bucketBytesOf(settings.rate, settings.bucketBytes, settings),
    thread,
    fields: FIELDS.map((name) => ({
      name,
      offset: port.field(name).offset,
      mask: rules.formatMask(port.field(name).mask),
    })),
    table: port.table.map((slot) => ({ tc: slot >> 2, queue: slot & 3 })),
    classes,
    subscribers: port.subscribers.size,
    queued: block.queued,
    budget: { small: PortRecord.budget[block.record + SMALL], large: PortRecord.budget[block.record + LARGE] },
    subportLimits: Array.from({ length: settings.subports }, (_, id) => shown(id, port.subport(id), settings)),
    profiles: Array.from(port.profiles, ([id, profile]) => shown(id, profile, settings)).sort((a, b) => a.id - b.id),
  };
}

function numbered(prefix: string, values: readonly (number | string)[]): string {
  return values.map((value, i) => `${prefix}${i} = ${value}`).join(", ");
}

function levelLines(title: string, { id, rate, bucketBytes, classRates, periodMs, weights = [] }: Shown): string[] {
  return [
    `${title} ${id}:`,
    `  Rate = ${rate} bytes/second`,
    `  Token bucket size = ${bucketBytes} bytes`,
    `  Traffic class rate: ${numbered("TC", classRates)} bytes/second`,
    `  TC period = ${periodMs} milliseconds`,
    ...weights.map((own, tc) => `  TC${tc} WRR weights: ${numbered("Q", own)}`),
  ];
}

function* reportLines(report: Report): Generator<string> {
  const { table, classes, budget } = report;
  yield "Thread:";
  yield `  Input SWQ size = ${HANDOFF_QUEUE_PACKETS} packets`;
  yield `  Enqueue burst size = ${FRAME_SIZE} packets`;
  yield `  Dequeue burst size = ${FRAME_SIZE} packets`;
  for (const [i, { name, offset, mask }] of report.fields.entries()) {
    yield `  Packet field ${i}: slab position = ${right(offset, 4)}, slab bitmask = ${mask}   (${name})`;
  }
  yield "  Packet field 2  tc translation table: ([Mapped Value Range]: tc/queue tc/queue ...)";
  for (let first = 0; first < table.length; first += 16) {
    const cells = table.slice(first, first + 16).map(({ tc, queue }) => `${tc}/${queue}`);
    yield `  [${right(first, 2)} .. ${first + 15}]: ${cells.join(" ")}`;
  }
  const policies = classes.map(({ hasCodel, targetMs, intervalMs }) =>
    hasCodel ? `codel ${targetMs}/${intervalMs} ms` : "tail-drop",
  );
  yield "Port:";
  yield* indent(
    [
      `Rate = ${report.rate} bytes/second`,
      `MTU = ${rules.FRAME_BYTES} bytes`,
      `Frame overhead = ${report.overheadBytes} bytes`,
      `Number of subports = ${report.subports}`,
      `Number of pipes per subport = ${report.pipes}`,
      `Packet queue size: ${numbered(
        "TC",
        classes.map(({ queuePackets }) => queuePackets),
      )} packets`,
      `Number of pipe profiles = ${report.profiles.length}`,
      `Port bucket size = ${report.bucketBytes} bytes`,
      `Drop policy: ${numbered("TC", policies)}`,
      `Subscriber prefixes = ${report.subscribers}, matched by ${report.match}`,
      `Buffer budget = ${budget.small} small and ${budget.large} large buffers`,
      `Queued = ${report.queued} packets`,
    ],
    2,
  );
  for (const each of report.subportLimits) yield* levelLines("Subport", each);
  for (const each of report.profiles) yield* levelLines("Pipe profile", each);
}

type Choice = Readonly<Record<"subport" | "pipe" | "tc" | "queue", number | undefined>>;
export type QueueRow = Readonly<Record<keyof Choice | "profile", number>> & QueueCounts;

function isOneQueue({ subport, pipe, tc, queue }: Choice): boolean {
  return [subport, pipe, tc, queue].every((each) => each !== undefined);
}

/** One queue, or those of several that have had packets. It stops if the port's block goes while it is being read. */
export function* queueRows(hqos: Hqos, port: Port, choice: Partial<Choice>, withIdle = false): Generator<QueueRow> {
  const { block } = port;
  const { pipes } = block.shape;
  const fits = (wanted: number | undefined, value: number): boolean => wanted === undefined || wanted === value;
  for (let member = 0; member < block.pipeCount; member++) {
    const [subport, pipe] = [Math.floor(member / pipes), member % pipes];
    if (!fits(choice.subport, subport) || !fits(choice.pipe, pipe)) continue;
    for (let slot = 0; slot < PIPE_QUEUES; slot++) {
      if (!fits(choice.tc, slot >> 2) || !fits(choice.queue, slot & 3)) continue;
      const counts = block.countsOf(member, slot);
      if (!withIdle && counts.queued + counts.packets + counts.droppedPackets === 0) continue;
      yield { subport, pipe, tc: slot >> 2, queue: slot & 3, profile: port.profileOf(subport, pipe), ...counts };
      if (!hqos.isLive(block)) return;
    }
  }
}

function* queueLines(rows: Iterable<QueueRow>, choice: Choice): Generator<string> {
  const widths = [7, 6, 3, 6, 8, 7, 13, 16, 13, 16];
  const line = (...cells: (string | number)[]): string =>
    cells
      .map((cell, i) => ` ${right(cell, widths[i] - 1)}`)
      .join("")
      .slice(1);
  const pair = (name: string, value: string | number): string => `${right(name, 20)} ${right(value, 14)}`;
  if (!isOneQueue(choice)) {
    yield line("Subport", "Pipe", "TC", "Queue", "Profile", "Queued", "Packets", "Bytes", "Dropped", "Bytes dropped");
  }
  for (const { subport, pipe, tc, queue, profile, queued, packets, bytes, droppedPackets, droppedBytes } of rows) {
    if (!isOneQueue(choice)) {
      yield line(subport, pipe, tc, queue, profile, queued, packets, bytes, droppedPackets, droppedBytes);
      continue;
    }
    yield pair("Stats Parameter", "Value");
    yield* [pair("Packets", packets), pair("Packets dropped", droppedPackets)];
    yield* [pair("Bytes", bytes), pair("Bytes dropped", droppedBytes), pair("Queue length", queued)];
  }
}

export function showCommands(router: Router, hqos: Hqos, owner: Value<Interface>): Command[] {
  const spelled = (path: string): { aliases: string[]; isExtension: true } => ({
    aliases: [`show dpdk ${path}`],
    isExtension: true,
  });
  return [
    show("show interface hqos", {
      summary: "Show the settings of an interface's scheduler.",
      ...spelled("interface hqos"),
      args: { owner },
      data: ({ owner }) => reportOf(hqos.portOf(owner)),
      text: reportLines,
    }),
    show("show interface hqos placement", {
      summary: "Show which thread runs each scheduler.",
      ...spelled("interface hqos placement"),
      data: () =>
        Array.from(
          Map.groupBy(hqos.all(), ({ thread }) => thread),
          ([thread, ports]) => ({
            thread,
            name: threadName(thread, router.graph),
            lcore: placeOf(router.host.threadId(thread)).lcore,
            interfaces: ports.map((port) => port.owner.name),
          }),
        ).sort((a, b) => a.thread - b.thread),
      text: (threads) =>
        threads.flatMap(({ thread, name, lcore, interfaces }) => [
          `Thread ${thread} (${name} at lcore ${lcore}):`,
          ...interfaces.map((each) => `  ${each} queue 0`),
        ]),
    }),
    show("show hqos queue", {
      summary: "Show the counters of one queue, or of all that match and have had packets.",
      ...spelled("hqos queue"),
      args: {
        owner,
        subport: subportOption,
        pipe: pipeOption,
        tc: classOption,
        queue: option("tc_q|queue", queueNumber, "the queue within the class"),
      },
      data({ owner, ...choice }) {
        const port = hqos.portOf(owner);
        port.requirePipe(choice.subport ?? 0, choice.pipe ?? 0);
        return queueRows(hqos, port, choice, isOneQueue(choice));
      },
      text: queueLines,
    }),
    show("show hqos subscribers", {
      summary: "Show the subscribers' prefixes, with their pipes and profiles.",
      ...spelled("hqos subscribers"),
      args: { owner },
      data({ owner }) {
        const port = hqos.portOf(owner);
        return port.subscribers.all().map(({ prefix, subport, pipe }) => {
          return { prefix: formatPrefix(prefix), subport, pipe, profile: port.profileOf(subport, pipe) };
        });
      },
      text: (rows) =>
        [{ prefix: "Prefix", subport: "Subport", pipe: "Pipe", profile: "Profile" }, ...rows].map(
          ({ prefix, subport, pipe, profile }) =>
            left(prefix, 43) + right(subport, 8) + right(pipe, 7) + right(profile, 8),
        ),
    }),
    command("clear hqos", {
      summary: "Zero the queues' counters, on one interface or on all.",
      isExtension: true,
      args: { owner: optional(owner) },
      run({ owner }) {
        for (const port of owner ? [hqos.portOf(owner)] : hqos.all()) port.clearCounters();
      },
    }),
  ];
}
