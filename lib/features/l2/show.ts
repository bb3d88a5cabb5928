import { flag, option, optional, repeated } from "../../cli/args.ts";
import { type Command, show } from "../../cli/command.ts";
import { integer } from "../../cli/values.ts";
import { type TagRewrite, TagRewrites } from "../../net/ethernet/tag-rewrite.ts";
import { chosenOrAll } from "../../net/interface/cli.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { center, oneLine, scientific } from "../../text/format.ts";
import { formatMac } from "../../wire/mac.ts";
import { type Bridge, type BridgeSettings, type PortRole, STEP_NAMES, STEPS, type Step } from "./bridge.ts";
import { bridgeId } from "./cli.ts";
import { stepNames } from "./describe.ts";
import type { MacChoice } from "./macs.ts";
import type { Scanner } from "./scanner.ts";
import type { Switch } from "./switch.ts";
import { BVI, FILTER, LEARNED, MAX_BRIDGES, STATIC } from "./tables.ts";

type Cells = readonly (string | number)[];

function layout(widths: readonly number[], gap: string): (cells: Cells) => string {
  return (cells) =>
    cells
      .map((cell, i) => center(cell, widths[i]))
      .join(gap)
      .trimEnd();
}

const bridgeLine = layout([8, 7, 4, 9, 9, 9, 11, 9, 9, 9, 8, 8, 11], " ");
const portLine = layout([30, 7, 5, 5, 5, 9, 30], "");
const macLine = layout([19, 7, 7, 8, 9, 7, 7, 5, 30], "");
const BRIDGE_TITLES =
  "BD-ID Index BSN Age(min) Learning U-Forwrd UU-Flood Flooding ARP-Term arp-ufwd Learn-co Learn-li BVI-Intf";
const star = (isSet: boolean): string => (isSet ? "*" : "-");
const onOrOff = (isOn: boolean): string => (isOn ? "on" : "off");

interface PortRow {
  readonly name: string;
  readonly index: number;
  readonly sequence: number;
  readonly group: number;
  readonly role: PortRole;
  readonly rewrite: string;
}

interface BridgeRow extends Pick<Bridge, "id" | "index" | "sequence">, Omit<BridgeSettings, "steps"> {
  readonly steps: readonly Step[];
  readonly nodes: readonly string[];
  readonly learned: number;
  readonly ports: readonly PortRow[];
}

function describeRewrite({ pop, push, isDot1ad }: TagRewrite): string {
  if (push.length === 0) return pop === 0 ? "none" : `pop-${pop}`;
  const operation = pop === 0 ? `push-${push.length}` : `trans-${pop}-${push.length}`;
  return `${operation} ${isDot1ad ? "dot1ad" : "dot1q"} ${push.join(" ")}`;
}

function bridgeRow(bridge: Bridge, bridging: Switch, rewrites: TagRewrites): BridgeRow {
  const { id, index, sequence, settings } = bridge;
  return {
    ...{ id, index, sequence, ...settings },
    steps: STEP_NAMES.filter((step) => settings.steps & STEPS[step]),
    nodes: [...stepNames(settings.steps), "l2-output"],
    learned: bridging.macs.learnedCount(bridge),
    ports: Array.from(bridge.ports, ({ interface: own, sequence, group, role }) => {
      return { name: own.name, index: own.index, sequence, group, role, rewrite: describeRewrite(rewrites.of(own)) };
    }),
  };
}

function* bridgeLines(bridges: readonly BridgeRow[], hasPorts: boolean, hasTag: boolean): Generator<string> {
  yield bridges.length === 0 ? "no bridge-domains in use" : bridgeLine(BRIDGE_TITLES.split(" "));
  for (const { id, index, sequence, ageMinutes, steps, nodes, learned, learnLimit, ports, tag } of bridges) {
    const nameOf = (wanted: PortRole): string | undefined => ports.find(({ role }) => role === wanted)?.name;
    const [learn, forward, flood] = STEP_NAMES.map((step) => onOrOff(steps.includes(step)));
    const unknown = nameOf("uu-fwd") ?? (steps.includes("uu-flood") ? "flood" : "drop");
    const switches = [learn, forward, unknown, flood, "off", "off"];
    yield bridgeLine([
      id,
      index,
      sequence,
      ageMinutes || "off",
      ...switches,
      learned,
      learnLimit,
      nameOf("bvi") ?? "N/A",
    ]);
    if (hasPorts) {
      yield* [nodes.join(" "), "", portLine("Interface If-idx ISN SHG BVI TxFlood VLAN-Tag-Rewrite".split(" "))];
      for (const { name, index, sequence, group, role, rewrite } of ports) {
        yield portLine([
          name,
          index,
          sequence,
          group,
          role === "uu-fwd" ? "uu" : star(role === "bvi"),
          star(role !== "uu-fwd"),
          rewrite,
        ]);
      }
    }
    if (hasTag && tag) yield* ["", `  BD-Tag: ${oneLine(tag)}`];
  }
}

interface MacRow {
  readonly mac: string;
  readonly bridgeIndex: number;
  readonly interfaceIndex: number;
  readonly interface: string;
  readonly sequences: string;
  /** "no" for an entry that never ages, and "-" in a bridge that does not. */
  readonly ageMinutes: number | string;
  readonly isStatic: boolean;
  readonly isFilter: boolean;
  readonly isBvi: boolean;
}

function* macRows(router: Router, bridging: Switch, choice: MacChoice): Generator<MacRow> {
  for (const { mac, bridgeIndex, port, kind, lastSeenSeconds } of bridging.macs.entries(choice)) {
    const target = port === 0 ? undefined : router.get(Interfaces).at(port);
    const learner = kind === LEARNED && target ? bridging.portOf(target) : undefined;
    const minutes = Math.floor((router.clock.now() - lastSeenSeconds) / 60);
    yield {
      mac: formatMac(mac),
      bridgeIndex,
      interfaceIndex: port || -1,
      interface: target?.name ?? "N/A",
      sequences: `${learner?.bridge.sequence ?? 0}/${learner?.sequence ?? 0}`,
      ageMinutes: !learner ? "no" : learner.bridge.settings.ageMinutes > 0 ? minutes : "-",
      isStatic: (kind & STATIC) !== 0,
      isFilter: (kind & FILTER) !== 0,
      isBvi: (kind & BVI) !== 0,
    };
  }
}

function* macLines(rows: Iterable<MacRow>): Generator<string> {
  yield macLine("Mac-Address BD-Idx If-Idx BSN-ISN Age(min) static filter bvi Interface-Name".split(" "));
  for (const row of rows) {
    const marks = [row.isStatic, row.isFilter, row.isBvi].map(star);
    yield macLine([
      row.mac,
      row.bridgeIndex,
      row.interfaceIndex,
      row.sequences,
      row.ageMinutes,
      ...marks,
      row.interface,
    ]);
  }
}

type ModeRow = { readonly name: string } & (
  | { readonly mode: "l3" }
  | { readonly mode: "xconnect"; readonly peer: string }
  | { readonly mode: "bridge"; readonly bridge: number; readonly role: PortRole; readonly group: number }
);

function modeRow(target: Interface, bridging: Switch): ModeRow {
  const [{ name }, port, peer] = [target, bridging.portOf(target), bridging.peers.get(target)];
  if (port) return { name, mode: "bridge", bridge: port.bridge.id, role: port.role, group: port.group };
  return peer ? { name, mode: "xconnect", peer: peer.name } : { name, mode: "l3" };
}

function modeLine(row: ModeRow): string {
  if (row.mode === "l3") return `l3 ${row.name}`;
  if (row.mode === "xconnect") return `l2 xconnect ${row.name} ${row.peer}`;
  return `l2 bridge ${row.name} bd_id ${row.bridge} ${row.role === "bvi" ? "bvi " : ""}shg ${row.group}`;
}

export function showCommands(router: Router, bridging: Switch, scanner: Scanner): Command[] {
  const interfaces = router.get(Interfaces);
  const { macs } = bridging;
  return [
    show("show bridge-domain", {
      summary: "Show all bridge domains, or one.",
      args: {
        id: optional(bridgeId(bridging)),
        detail: flag("detail", "with its ports and its tag"),
        hasPorts: flag("int", "with its ports"),
        hasTag: flag("bd-tag", "with its tag"),
      },
      data({ id }) {
        const chosen = id === undefined ? bridging.allBridges() : [bridging.bridge(id)];
        return chosen.map((bridge) => bridgeRow(bridge, bridging, router.get(TagRewrites)));
      },
      text: (rows, { detail, hasPorts, hasTag }) => bridgeLines(rows, detail || hasPorts, detail || hasTag),
    }),
    show("show l2fib", {
      summary: "Count the entries of the MAC table, or list them.",
      args: {
        isAll: flag("all|verbose", "list all"),
        id: option("bd_id", bridgeId(bridging), "list those of this bridge domain"),
        index: option("bd_index", integer(1, MAX_BRIDGES), "list those of the bridge domain with this index"),
        isLearned: flag("learn", "list the learned ones"),
        isAdded: flag("add", "list the configured ones"),
      },
      data({ isAll, id, index, isLearned, isAdded }) {
        const bridgeIndex = id === undefined ? index : bridging.bridge(id).index;
        const choice = { bridgeIndex, isLearned: isLearned === isAdded ? undefined : isLearned };
        const isListed = isAll || isLearned || isAdded || bridgeIndex !== undefined;
        const entries = isListed ? macRows(router, bridging, choice) : undefined;
        return { total: macs.size, learned: macs.learnedCount(), learnLimit: macs.learnLimit, entries };
      },
      *text({ total, learned, learnLimit, entries }) {
        if (total === 0) return yield "no l2fib entries";
        if (entries) yield* macLines(entries);
        const scan = `Last scan time: ${scientific(scanner.lastScanSeconds, 4)}sec`;
        yield `L2FIB total/learned entries: ${total}/${learned}  ${scan}  Learn limit: ${learnLimit}`;
      },
    }),
    show("show mode", {
      summary: "Show whether interfaces route, bridge or cross-connect.",
      args: { chosen: repeated(optional(interfaces.value)) },
      data: ({ chosen }) => chosenOrAll(interfaces, chosen).map((each) => modeRow(each, bridging)),
      text: (rows) => rows.map(modeLine),
    }),
  ];
}
