import { flag, group, option, type Parsed } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { choice, either, integer, MAX_U32 } from "../../cli/values.ts";
import { Tracer } from "../../graph/tracer.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { inputNodeValue } from "../../runtime/cli/trace.ts";
import type { Router } from "../../runtime/router.ts";
import { tmpFile, tmpPath } from "../../runtime/tmp-file.ts";
import { quoted, UserError } from "../../text/errors.ts";
import { Filters } from "../classify/index.ts";
import type { Capture, CaptureOptions } from "./capture.ts";
import * as captures from "./captures.ts";
import { errorName, findError } from "./error-names.ts";
import type { Point, Slot } from "./tables.ts";

const { Captures, commandOf, DEFAULT_MAX_PACKETS, DEFAULT_SNAP_BYTES } = captures;
/** What the dispatch record's format allows. */
const DISPATCH_SNAP_BYTES = 16384;

const commonArgs = {
  on: flag("on|enable", "start capturing"),
  off: flag("off|disable", "stop, and write the file"),
  status: flag("status", "show how far the capture is"),
  discard: flag("discard", "with off: write no file"),
  maxPackets: option(
    "max|packets-to-capture",
    integer(1, captures.MAX_PACKETS),
    `write the file at this many packets; ${DEFAULT_MAX_PACKETS} by default`,
  ),
  path: option("file", tmpFile, "the file's name"),
  isFiltered: flag("filter", "only packets that match `classify filter pcap'"),
};
type CommonArgs = Parsed<typeof commonArgs>;

function statusLines({ slot, options, packetCount, path, state, failure }: Capture): string[] {
  const { points, isFiltered, maxPackets, traced } = options;
  const kind = slot === "dispatch" ? "" : `${points.join(" and ")}${isFiltered ? "with filter" : ""} `;
  return [
    `pcap ${kind}dispatch capture enabled: ${packetCount} of ${maxPackets} pkts...`,
    `capture to file ${path}`,
    ...(traced ? [`Buffer trace of ${traced.count} pkts from ${traced.node} enabled...`] : []),
    ...(state === "saved" ? [`The capture has ended${packetCount > 0 ? ", and the file is written" : ""}.`] : []),
    ...(failure ? [`The capture has ended, and is kept in memory: ${failure}`] : []),
  ];
}

/** What the four commands share. */
class PcapCommands {
  private readonly router: Router;
  private readonly captures: captures.Captures;
  private lastInterface: Interface | undefined;

  constructor(router: Router) {
    this.router = router;
    this.captures = router.get(Captures);
  }

  /** `status` and `off` act on the first of `slots` that has a capture. */
  run(slots: readonly Slot[], args: CommonArgs, start: () => void): string[] | undefined {
    const capture = slots.map((slot) => this.captures.at(slot)).find(Boolean);
    if (args.status) return capture ? statusLines(capture) : ["pcap dispatch capture disabled"];
    if (args.on && args.off) throw new UserError("give either on or off");
    if (args.discard && !args.off) throw new UserError("discard goes with off");
    if (args.off) return [this.turnOff(capture, args)];
    if (args.isFiltered && this.router.get(Filters).tablesOf("pcap").length === 0) {
      throw new UserError("no capture filter is configured", "add one with `classify filter pcap mask ... match ...'");
    }
    start();
    return undefined;
  }

  start(slot: Slot, points: Point[], args: CommonArgs, more: Partial<CaptureOptions>): void {
    const { path = tmpPath(`${points.join("")}.pcap`), maxPackets = DEFAULT_MAX_PACKETS, isFiltered } = args;
    this.captures.start(slot, { points, path, maxPackets, isFiltered, snapBytes: DEFAULT_SNAP_BYTES, ...more });
  }

  /** A capture that names no interface has that of the one before it. */
  startOnInterface(
    slot: Slot,
    points: Point[],
    args: CommonArgs & InterfaceArgs,
    more: Partial<CaptureOptions> = {},
  ): void {
    const { chosen = this.lastInterface?.isDeleted ? undefined : this.lastInterface, snapBytes = DEFAULT_SNAP_BYTES } =
      args;
    const only = chosen === "any" ? undefined : chosen;
    this.start(slot, points, args, { interface: only, snapBytes, ...more });
    this.lastInterface = only;
  }

  private turnOff(capture: Capture | undefined, { discard, path }: CommonArgs): string {
    if (!capture) throw new UserError("the capture is already disabled");
    if (discard) {
      this.captures.discard(capture);
      return `Discard ${capture.packetCount} packets, and stop capture...`;
    }
    try {
      this.captures.finish(capture, path);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      const again = quoted(`${commandOf(capture.slot)} off [file NAME]`);
      throw new UserError(error.message, `its ${capture.packetCount} packets are kept: ${again} saves them again`);
    }
    if (capture.packetCount === 0) return "No packets captured...";
    return `Write ${capture.packetCount} packets to ${capture.path}, and stop capture...`;
  }
}

interface InterfaceArgs {
  readonly chosen: Interface | "any" | undefined;
  readonly snapBytes: number | undefined;
}

export function captureCommands(router: Router): Command[] {
  const pcap = new PcapCommands(router);
  const interfaceArgs = {
    ...commonArgs,
    chosen: option(
      "intfc|interface",
      either(router.get(Interfaces).value, choice({ any: "all interfaces" })),
      "where to capture; by default as last time",
    ),
    snapBytes: option(
      "max-bytes-per-pkt",
      integer(captures.MIN_SNAP_BYTES, captures.MAX_SNAP_BYTES),
      `how much of each packet to keep; ${DEFAULT_SNAP_BYTES} by default`,
    ),
  };
  const olderCommand = (point: "rx" | "tx"): Command =>
    command(commandOf(point), {
      summary: `Capture ${point === "rx" ? "received" : "transmitted"} packets to a file. An older form of \`pcap trace'.`,
      // VPP has dropped it, so `pcap t` stays `pcap trace`.
      isExtension: true,
      isTransient: true,
      args: interfaceArgs,
      run: (args) =>
        pcap.run([point, "trace"], args, () => {
          if (!args.on) throw new UserError("give on, off or status");
          pcap.startOnInterface(point, [point], args);
        }),
    });
  return [
    command(commandOf("trace"), {
      summary: "Capture received, transmitted or dropped packets to a pcap file.",
      isTransient: true,
      args: {
        rx: flag("rx", "received packets"),
        tx: flag("tx", "transmitted packets"),
        drop: flag("drop", "dropped packets, as they arrived, each followed by its reason"),
        ...interfaceArgs,
        error: option("error", errorName(router.graph.nodes), "only drops for this reason"),
      },
      run: (args) =>
        pcap.run(["trace", "rx", "tx"], args, () => {
          const points = (["rx", "tx", "drop"] as const).filter((point) => args[point]);
          if (points.length === 0) throw new UserError("give rx, tx or drop; or off or status");
          if (args.error && !args.drop) throw new UserError("error goes with drop");
          const error = args.error === undefined ? undefined : findError(router.graph.nodes, args.error);
          pcap.startOnInterface("trace", points, args, { error });
        }),
    }),
    olderCommand("rx"),
    olderCommand("tx"),
    command(commandOf("dispatch"), {
      summary: "Capture each packet at each node, for Wireshark's VPP dissector.",
      isTransient: true,
      args: {
        ...commonArgs,
        tracing: option(
          "buffer-trace",
          group({ node: inputNodeValue(router), count: integer(1, MAX_U32, "<packets>") }),
          "also trace packets from an input node, and put their traces in the file",
        ),
      },
      run: ({ tracing, ...args }) =>
        pcap.run(["dispatch"], args, () => {
          if (!args.on) throw new UserError("give on, off or status");
          const traced = tracing && { node: tracing.node.name, count: tracing.count };
          pcap.start("dispatch", ["dispatch"], args, { snapBytes: DISPATCH_SNAP_BYTES, traced });
          if (tracing) router.get(Tracer).add(tracing.node, tracing.count);
        }),
    }),
  ];
}
