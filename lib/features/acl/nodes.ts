/** The nodes that apply ACLs: for each direction and family, one on routed packets and one on switched frames. */
import { arcTables } from "../../graph/arcs.ts";
import { endOf, meta, TRACED } from "../../graph/buffer.ts";
import { ERROR_DROP } from "../../graph/core-nodes.ts";
import { defineNode, type Indices, type NodeDefinition, type TraceRecord } from "../../graph/node.ts";
import { rowOf, scratchOf } from "../../graph/scratch.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { outputArcs, unicastArcs } from "../../net/ip/tables.ts";
import { bytes, kernel, view, words } from "../../system/arena.ts";
import { HashTable, NOT_FOUND } from "../../tables/hash.ts";
import { hex } from "../../text/format.ts";
import { FAMILIES } from "../../wire/address.ts";
import { describeIp } from "../../wire/describe.ts";
import { IP, type IpLayout } from "../../wire/ip.ts";
import { type Direction, l2Arcs } from "../l2/index.ts";
import { FlowReader } from "./flow.ts";
import { FragmentVerdicts, UNKNOWN } from "./fragments.ts";
import * as layout from "./layout.ts";
import { SessionOpener } from "./opener.ts";
import { aclTables, ETHER_TYPES, etherTypeKey, slotOf } from "./tables.ts";

const { CONTEXT_FIELDS, DENY, Flow, REFLECT, RuleRecord } = layout;
const [NOW, SESSION_HITS, PERMITS] = (["now", "sessionHits", "permits"] as const).map((name) =>
  CONTEXT_FIELDS.indexOf(name),
);

const readPlainFlows = kernel<(context: number, from: number, count: number) => number>("readPlainFlows");
const matchFlows = kernel<(context: number, count: number) => void>("matchFlows");
const passPlainFlows =
  kernel<(context: number, from: number, count: number, hasOpened: number) => number>("passPlainFlows");
const judgeFlow = kernel<(context: number, position: number) => number>("judgeFlow");

const ERRORS = {
  deny: "ACL deny packets",
  permit: { info: "ACL permit packets" },
  newSession: { info: "new sessions added" },
  existingSession: { info: "existing session packets" },
  checked: { info: "checked packets" },
  tooManySessions: "too many sessions to add new",
  malformed: "truncated or malformed header",
};

// Verdicts that only a trace shows.
const AS_FIRST_FRAGMENT = 4;
const NO_ROOM = 5;
const MALFORMED = 6;
const NO_RULE = -1;
const REASONS = [
  ...["no rule matches", "no ACL is applied", "", "it belongs to a session"],
  ...["as its first fragment", ERRORS.tooManySessions, ERRORS.malformed],
];

interface Place {
  readonly ip: IpLayout;
  readonly direction: Direction;
  readonly isSwitched: boolean;
}

function hasLinkHeader({ direction, isSwitched }: Place): boolean {
  return isSwitched || direction === "output";
}

function portsOf(direction: Direction): Int32Array {
  return direction === "input" ? meta.rxInterface : meta.txInterface;
}

function formatTrace(place: Place, { meta, data, nextNode }: TraceRecord): string[] {
  const port = place.direction === "input" ? meta.rxInterface : meta.txInterface;
  const { argument0: verdict, argument1: match } = meta;
  const action = nextNode === ERROR_DROP ? DENY : verdict === AS_FIRST_FRAGMENT ? layout.PERMIT : verdict;
  const why = match === NO_RULE ? `acl -1 rule -1 (${REASONS[verdict]})` : `acl ${match >> 16} rule ${match & 0xffff}`;
  return [
    `acl-plugin: lc_index: ${slotOf(port, place.direction)}, sw_if_index ${port}, action: ${action}, match: ${why}`,
    ...describeIp(data.subarray(hasLinkHeader(place) ? meta.l3Start - meta.start : 0)),
  ];
}

function contextOf(thread: GraphThread, place: Place, denyError: number): layout.Context {
  const columns = thread.attach(aclTables);
  const { family } = place.ip;
  return {
    frame: thread.frame.offset,
    flows: scratchOf(columns.flows, thread),
    buckets: scratchOf(columns.buckets, thread),
    stack: scratchOf(columns.stack, thread),
    policies: columns.policies.byteOffset + 4 * layout.Policy.words * slotOf(0, place.direction),
    compiled: columns.compiled.byteOffset,
    settings: columns.settings.byteOffset,
    sessions: columns[`sessions${family}`].byteOffset,
    chains: thread.attach(arcTables).chains.byteOffset,
    flowBytes: layout.FLOW_BYTES[family],
    isIp6: Number(family === 6),
    isOutput: Number(place.direction === "output"),
    hasLinkHeader: Number(hasLinkHeader(place)),
    row: rowOf(thread),
    isRehearsal: Number(thread.isRehearsal),
    dropNode: thread.nodeIndex(ERROR_DROP),
    denyError,
    ...{ now: 0, sessionHits: 0, permits: 0 },
  };
}

/** The kernels match every packet. This reads the unusual ones for them, and does what changes state. */
function createFilter(thread: GraphThread, place: Place, errors: Indices<typeof ERRORS>): (count: number) => void {
  const { frame, isRehearsal } = thread;
  const columns = thread.attach(aclTables);
  const given = contextOf(thread, place, errors.deny);
  const template = Int32Array.from(CONTEXT_FIELDS, (name) => given[name]);
  const context = scratchOf(columns.context, thread);
  const { flows, flowBytes, policies } = given;
  const starts = hasLinkHeader(place) ? meta.l3Start : meta.start;
  const ports = portsOf(place.direction);
  const reader = new FlowReader(place.ip, place.direction === "output");
  const opener = new SessionOpener(columns, place.ip.family, place.direction === "output");
  const fragments = new FragmentVerdicts(columns.fragments, place.ip);
  const fragmentIds = new Int32Array(frame.buffers.length);
  let opened = 0;

  function read(position: number): void {
    const buffer = frame.buffers[position];
    const flow = flows + position * flowBytes;
    const flags = reader.read(flow, starts[buffer], endOf(buffer), ports[buffer]);
    words[(flow + Flow.policy) >> 2] = policies + 8 * layout.Policy.words * ports[buffer];
    words[(flow + Flow.flags) >> 2] = flags | (meta.flags[buffer] & TRACED ? layout.IS_UNUSUAL : 0);
    fragmentIds[position] = reader.headers.fragmentId;
  }

  /** `error` is undefined for a packet that passes. */
  function decide(position: number, verdict: number, rule: number, error: number | undefined): void {
    const buffer = frame.buffers[position];
    if (error === undefined) frame.continueArc(position);
    else frame.drop(position, error);
    if (!(meta.flags[buffer] & TRACED)) return;
    meta.argument0[buffer] = verdict;
    meta.argument1[buffer] = rule === 0 ? NO_RULE : words[rule + RuleRecord.identity];
  }

  /** Returns false if the packet needs a session and there is no room for one. */
  function updateSession(flow: number, verdict: number, now: number): boolean {
    const stale = words[(flow + Flow.session) >> 2];
    if (stale !== 0) {
      opener.reclassify(stale, flow, verdict === REFLECT, now);
    } else if (verdict === REFLECT && !(bytes[flow + Flow.flags] & (layout.HAS_NO_SESSION | layout.IS_ANSWER))) {
      if (!opener.open(flow, now)) return false;
      opened++;
    }
    return true;
  }

  function judgeByPolicy(position: number, flow: number, now: number): void {
    const verdict = judgeFlow(context, position);
    const rule = verdict === layout.BY_SESSION ? 0 : words[(flow + Flow.rule) >> 2] >> 2;
    const hasRoom = verdict === layout.BY_SESSION || isRehearsal || updateSession(flow, verdict, now);
    if (hasRoom) decide(position, verdict, rule, verdict === DENY ? errors.deny : undefined);
    else decide(position, NO_ROOM, 0, errors.tooManySessions);
    if (bytes[flow + Flow.flags] & layout.FIRST_FRAGMENT && !isRehearsal) {
      fragments.remember(flow, fragmentIds[position], hasRoom ? verdict : DENY, now);
    }
  }

  function judge(position: number, now: number): void {
    const flow = flows + position * flowBytes;
    const flags = bytes[flow + Flow.flags];
    const earlier = flags & layout.LATER_FRAGMENT ? fragments.recall(flow, fragmentIds[position], now) : UNKNOWN;
    if (flags & layout.MALFORMED) decide(position, MALFORMED, 0, errors.malformed);
    else if (earlier === UNKNOWN) judgeByPolicy(position, flow, now);
    else decide(position, AS_FIRST_FRAGMENT, 0, earlier === DENY ? errors.deny : undefined);
  }

  return (count) => {
    const now = layout.ticksOf(thread.now);
    template[NOW] = now;
    words.set(template, context >> 2);
    opened = 0;
    for (let i = readPlainFlows(context, 0, count); i < count; i = readPlainFlows(context, i + 1, count)) read(i);
    matchFlows(context, count);
    for (let i = passPlainFlows(context, 0, count, 0); i < count; i = passPlainFlows(context, i + 1, count, opened))
      judge(i, now);
    frame.count(errors.checked, count);
    frame.count(errors.newSession, opened);
    frame.count(errors.existingSession, words[(context >> 2) + SESSION_HITS]);
    frame.count(errors.permit, words[(context >> 2) + PERMITS]);
  };
}

function featureOf({ ip, direction, isSwitched }: Place): NodeDefinition["feature"] {
  if (isSwitched) return { arc: l2Arcs[direction][`ip${ip.family}`] };
  if (direction === "output") return { arc: outputArcs[ip.family] };
  return { arc: unicastArcs[ip.family], runsAfter: [`${ip.name}-full-reassembly-feature`] };
}

function nameOf(direction: Direction, rest: string): string {
  return `acl-plugin-${direction === "input" ? "in" : "out"}-${rest}`;
}

function filterNode(place: Place): NodeDefinition {
  return defineNode({
    name: nameOf(place.direction, `${place.ip.name}-${place.isSwitched ? "l2" : "fa"}`),
    feature: featureOf(place),
    namesErrorsByText: true,
    errors: ERRORS,
    traceOnExit: true,
    formatTrace: (record) => formatTrace(place, record),
    create: (thread, { errors }) => createFilter(thread, place, errors),
  });
}

function whitelistNode(direction: Direction): NodeDefinition {
  return defineNode({
    name: nameOf(direction, "nonip-l2"),
    feature: { arc: l2Arcs[direction].nonip },
    namesErrorsByText: true,
    errors: { dropped: "dropped non-ip packets", permitted: { info: "permitted non-ip packets" } },
    traceOnExit: true,
    formatTrace: ({ meta }) => [`ethertype ${hex(meta.argument0, 4)}`],
    create(thread, { errors }) {
      const { frame } = thread;
      const whitelist = new HashTable(ETHER_TYPES, thread.attach(aclTables).etherTypes);
      const ports = portsOf(direction);
      return (count) => {
        for (let i = 0; i < count; i++) {
          const buffer = frame.buffers[i];
          meta.argument0[buffer] = view.getUint16(meta.l3Start[buffer] - 2);
          whitelist.key[0] = etherTypeKey(slotOf(ports[buffer], direction), meta.argument0[buffer]);
          if (whitelist.get() === NOT_FOUND) {
            frame.drop(i, errors.dropped);
          } else {
            frame.continueArc(i);
            frame.count(errors.permitted, 1);
          }
        }
      };
    },
  });
}

function filtersOf(direction: Direction): NodeDefinition[] {
  return FAMILIES.flatMap((family) =>
    [false, true].map((isSwitched) => filterNode({ ip: IP[family], direction, isSwitched })),
  );
}

export const filterNodes = { input: filtersOf("input"), output: filtersOf("output") };
export const whitelistNodes = { input: whitelistNode("input"), output: whitelistNode("output") };
