import { flag, option, optional, repeated, required } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, existing, integer, macAddress, type Value } from "../../cli/values.ts";
import { workerName } from "../../graph/placement.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { center, indent, left, right } from "../../text/format.ts";
import { formatIntegerList } from "../../text/numbers.ts";
import { formatMac } from "../../wire/mac.ts";
import { type Interface, MAX_MTU } from "./interface.ts";
import { Interfaces } from "./interfaces.ts";
import { ipInputNode } from "./ip-input.ts";
import { RxQueues } from "./rx-queues.ts";
import { COUNTER_NAMES } from "./tables.ts";

/** Those that were named, or else all, by name. */
export function chosenOrAll(interfaces: Interfaces, chosen: readonly Interface[]): readonly Interface[] {
  return chosen.length > 0 ? chosen : interfaces.inNameOrder();
}

interface InterfaceRow {
  readonly name: string;
  readonly index: number;
  readonly state: string;
  readonly mtu: readonly number[];
  readonly counters: Readonly<Record<string, number>>;
}

function* interfaceLines(rows: readonly InterfaceRow[]): Generator<string> {
  yield "              Name               Idx    State  MTU (L3/IP4/IP6/MPLS)     Counter          Count";
  for (const { name, index, state, mtu, counters } of rows) {
    let head = `${left(name, 31)} ${center(index, 5)}${center(state, 10)}${center(mtu.join("/"), 21)}`;
    const nonZero = Object.entries(counters).filter(([, count]) => count > 0);
    if (nonZero.length === 0) yield head.trimEnd();
    for (const [counter, count] of nonZero) {
      yield `${head}${left(counter, 16)}${right(count, 16)}`;
      head = " ".repeat(68);
    }
  }
}

interface HardwareRow {
  readonly name: string;
  readonly index: number;
  readonly link: string;
  readonly mac: string | undefined;
  readonly rxQueues: readonly { queue: number; thread: number; mode: string }[];
  readonly txQueues: readonly { queue: number; threads: number[] }[];
  readonly details: readonly string[];
}

function* hardwareLines(rows: readonly HardwareRow[], isBrief: boolean): Generator<string> {
  yield "              Name                Idx   Link  Hardware";
  for (const { name, index, link, mac, rxQueues, txQueues, details } of rows) {
    yield `${left(name, 31)} ${center(index, 6)}${center(link, 8)}${name}`;
    yield "  Link speed: unknown";
    if (rxQueues.length > 0) yield* ["  RX Queues:", "    queue thread         mode"];
    for (const { queue, thread, mode } of rxQueues) {
      yield `    ${left(queue, 6)}${left(`${thread === 0 ? "main" : workerName(thread - 1)} (${thread})`, 15)}${mode}`;
    }
    if (txQueues.length > 0) yield* ["  TX Queues:", "    queue shared thread(s)"];
    for (const { queue, threads } of txQueues) {
      yield `    ${left(queue, 6)}${left(threads.length > 1 ? "yes" : "no", 7)}${formatIntegerList(threads)}`.trimEnd();
    }
    if (isBrief) continue;
    if (mac !== undefined) yield `  Ethernet address ${mac}`;
    yield* indent(details, 2);
  }
}

function showCommands(router: Router): Command[] {
  const interfaces = router.get(Interfaces);
  const { arcs, threadCount } = router.graph;
  const chosen = repeated(optional(interfaces.value));
  const current = (named: readonly Interface[]): readonly Interface[] => {
    const shown = chosenOrAll(interfaces, named);
    for (const hardware of new Set(shown.map((each) => each.hardware))) hardware.device?.refresh?.();
    return shown;
  };
  const hardwareRow = (each: Interface): HardwareRow => {
    const { device, mac } = each.hardware;
    const txQueueCount = device?.txFds?.length ?? 0;
    const threads = Array.from({ length: threadCount }, (_, thread) => thread);
    return {
      name: each.name,
      index: each.index,
      link: each.isLinkUp ? "up" : "down",
      mac: mac === undefined ? undefined : formatMac(mac),
      rxQueues: router
        .get(RxQueues)
        .of(each)
        .map(({ number, thread, mode }) => ({ queue: number, thread, mode })),
      txQueues: Array.from({ length: txQueueCount }, (_, queue) => ({
        queue,
        threads: threads.filter((thread) => thread % txQueueCount === queue),
      })),
      details: device?.describe?.() ?? [],
    };
  };
  return [
    show("show interface", {
      summary: "Show the state, MTU and counters of interfaces.",
      args: { chosen, verbose: flag("verbose", "accepted as in VPP; the table is the same") },
      data: ({ chosen }) =>
        current(chosen).map((each) => ({
          name: each.name,
          index: each.index,
          state: each.isAdminUp && !each.hardware.isGone ? "up" : "down",
          mtu: [each.packetMtu, each.mtu.ip4, each.mtu.ip6, each.mtu.mpls],
          counters: Object.fromEntries(interfaces.countersOf(each).map((count, i) => [COUNTER_NAMES[i], count])),
        })),
      text: interfaceLines,
    }),
    show("show hardware-interfaces", {
      summary: "Show the devices behind interfaces.",
      args: { chosen, level: optional(choice({ brief: "no details", verbose: "all details", detail: "all details" })) },
      data: ({ chosen }) => [...new Set(current(chosen).map((each) => each.parent ?? each))].map(hardwareRow),
      text: (rows, { level }) => hardwareLines(rows, level === "brief"),
    }),
    show("show interface features", {
      summary: "Show the features that an interface has on each arc.",
      args: { target: interfaces.value },
      data: ({ target }) => ({
        name: target.name,
        arcs: arcs.all.map((arc) => ({
          arc: arc.name,
          features: arcs.enabledOn(arc, target.index).map(({ name }) => name),
        })),
      }),
      text: ({ name, arcs }) => [
        `Feature paths configured on ${name}...`,
        ...arcs.flatMap(({ arc, features }) => [
          "",
          `${arc}:`,
          ...indent(features.length > 0 ? features : ["none configured"], 2),
        ]),
      ],
    }),
  ];
}

export function interfaceCommands(router: Router): Command[] {
  const interfaces = router.get(Interfaces);
  const { arcs } = router.graph;
  const target = interfaces.value;
  // `ip-input` stands for the kind of device, and is not a choice.
  const features = arcs.all.flatMap((arc) => arcs.featuresOf(arc)).filter((node) => node !== ipInputNode);
  const byName = <T extends { name: string }>(noun: string, all: readonly T[]): Value<T> =>
    existing(
      noun,
      (name) => all.find((each) => each.name === name),
      () => all.map(({ name }) => name),
    );
  const mtuKind = choice({ packet: "for all protocols", ip4: "for IPv4", ip6: "for IPv6", mpls: "for MPLS" });
  return [
    ...showCommands(router),
    command("clear interfaces", {
      summary: "Reset the counters of all interfaces.",
      run: () => interfaces.clearCounters(interfaces.all()),
    }),
    command("set interface state", {
      summary: "Bring an interface up, or take it down.",
      args: { target, state: choice({ up: "let packets pass", down: "drop all packets" }) },
      run: ({ target, state }) => interfaces.setAdminUp(target, state === "up"),
    }),
    command("set interface mac address", {
      summary: "Set an interface's Ethernet address.",
      args: { target, mac: macAddress },
      run: ({ target, mac }) => interfaces.setMac(target, mac),
    }),
    command("set interface mtu", {
      summary: "Set the size of the largest packet that an interface sends. 0 returns to the default.",
      args: { kind: optional(mtuKind), mtu: integer(0, MAX_MTU, "<bytes>"), target },
      run: ({ kind = "packet", mtu, target }) => interfaces.setMtu(target, kind, mtu),
    }),
    command("set interface feature", {
      summary: "Enable or disable one node of a feature arc on an interface.",
      args: {
        target,
        node: byName("feature", features),
        arc: required(option("arc", byName("arc", arcs.all), "the arc that the feature is on")),
        disable: flag("disable", "take the feature off"),
      },
      run({ target, node, arc, disable }) {
        if (node.feature?.arc !== arc) throw new UserError(`${node.name} is on the arc ${node.feature?.arc.name}`);
        interfaces.chooseFeature(target, node, !disable);
      },
    }),
  ];
}
