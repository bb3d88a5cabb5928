/** Finding the ports that a bridged frame leaves by. */
import { FLOOD_COUNT, FLOODED_ONCE, meta, NO_BUFFER } from "../../graph/buffer.ts";
import { CONSUMED } from "../../graph/frame.ts";
import { defineNode, type TraceRecord } from "../../graph/node.ts";
import { scratchOf } from "../../graph/scratch.ts";
import { interfaceTables } from "../../net/interface/tables.ts";
import { bytes, kernel, view, words } from "../../system/arena.ts";
import { NO_RECORD, RecordTable } from "../../tables/records.ts";
import { hex } from "../../text/format.ts";
import { DESTINATION } from "../../wire/ethernet.ts";
import { describeFrame } from "./describe.ts";
import { createFetcher } from "./fetch.ts";
import * as l2 from "./tables.ts";

const { bridgeOf, groupOf, IS_BVI } = l2;
const NO_RESULT = -1;

const forwardKnown =
  kernel<(frame: number, from: number, count: number, ports: number, table: number) => number>("forwardKnown");

/** Whether split horizon keeps frames of one port from another, by their words. The router's own go everywhere. */
function sharesHorizon(inward: number, outward: number): boolean {
  return groupOf(inward) !== 0 && groupOf(inward) === groupOf(outward) && !(inward & IS_BVI);
}

function describeResult({ meta: { argument1: result } }: TraceRecord): string {
  if (result === NO_RESULT) return "none";
  const [kind, port] = [result >> 16, result & 0xffff];
  const bits = { static: l2.STATIC, "age-not": l2.NEVER_AGES, filter: l2.FILTER, bvi: l2.BVI };
  const names = Object.entries(bits).flatMap(([name, bit]) => (kind & bit ? [name] : []));
  return `[0x${kind.toString(16)}${hex(port, 8)}, ${port}] ${names.join(" ") || "none"}`;
}

export const forwardNode = defineNode({
  name: "l2-fwd",
  next: { output: "l2-output", flood: "l2-flood" },
  namesErrorsByText: true,
  errors: {
    unknown: "unknown unicast, and flooding it is off",
    noFlooding: "flooding is off",
    reflected: "Reflection Drop",
    filtered: "Filter Mac Drop",
    splitHorizon: "L2 split horizon drops",
  },
  traceOnExit: true,
  formatTrace(record) {
    const { meta, data } = record;
    const frame = describeFrame(meta.rxInterface, data);
    return [`l2-fwd:   ${frame} bd_index ${meta.argument0} result ${describeResult(record)}`];
  },
  create(thread, { next, errors }) {
    const { frame } = thread;
    const { ports, macs, keys, unknownUnicastPort } = thread.attach(l2.l2Tables);
    const table = new RecordTable(macs);
    const key = scratchOf(keys, thread);
    const fetch = createFetcher(thread, DESTINATION);

    function sendTo(buffer: number, to: number): number {
      const from = meta.rxInterface[buffer];
      if (to === from) return frame.reject(buffer, errors.reflected);
      if (sharesHorizon(ports[from], ports[to]) && !(ports[to] & IS_BVI))
        return frame.reject(buffer, errors.splitHorizon);
      meta.txInterface[buffer] = to;
      return next.output;
    }

    function flood(buffer: number, inward: number): number {
      return inward & l2.FLOOD ? next.flood : frame.reject(buffer, errors.noFlooding);
    }

    function forward(buffer: number): number {
      const inward = ports[meta.rxInterface[buffer]];
      const bridge = bridgeOf(inward);
      meta.argument0[buffer] = bridge;
      meta.argument1[buffer] = NO_RESULT;
      if (bytes[meta.start[buffer]] & 1 || !(inward & l2.FORWARD)) return flood(buffer, inward);
      const entry = table.find(l2.macKey(key, meta.start[buffer], bridge));
      if (entry !== NO_RECORD) {
        const to = words[entry + l2.PORT];
        meta.argument1[buffer] = (words[entry + l2.KIND] << 16) | to;
        if (words[entry + l2.KIND] & l2.FILTER) return frame.reject(buffer, errors.filtered);
        // A configured entry counts only while its port is in the bridge.
        if (bridgeOf(ports[to]) === bridge) return sendTo(buffer, to);
      }
      if (unknownUnicastPort[bridge] !== 0) return sendTo(buffer, unknownUnicastPort[bridge]);
      return inward & l2.UU_FLOOD ? flood(buffer, inward) : frame.reject(buffer, errors.unknown);
    }

    const skipKnown = (from: number, count: number): number =>
      forwardKnown(frame.offset, from, count, ports.byteOffset, table.offset);
    return (count) => {
      fetch(count);
      for (let i = skipKnown(0, count); i < count; i = skipKnown(i + 1, count))
        frame.targets[i] = forward(frame.buffers[i]);
    };
  },
});

export const floodNode = defineNode({
  name: "l2-flood",
  next: { output: "l2-output" },
  namesErrorsByText: true,
  errors: {
    flooded: { info: "L2 flood packets" },
    noBuffer: "L2 replication failures",
    noMembers: "no other port to flood to",
    loop: "frame loops through bridges",
  },
  formatTrace: ({ meta, data }) => [`l2-flood: ${describeFrame(meta.rxInterface, data)} bd_index ${meta.argument0}`],
  create(thread, { next, errors }) {
    const { frame, allocator } = thread;
    const { ports, firstMember, nextMember } = thread.attach(l2.l2Tables);
    const { isUp, macHigh, macLow } = thread.attach(interfaceTables);

    function isFor(bvi: number, start: number): boolean {
      return (
        (bytes[start] & 1) !== 0 || (view.getInt32(start) === macHigh[bvi] && view.getUint16(start + 4) === macLow[bvi])
      );
    }

    function send(buffer: number, to: number): void {
      if (buffer === NO_BUFFER) {
        frame.count(errors.noBuffer, 1);
      } else {
        meta.txInterface[buffer] = to;
        frame.send(buffer, next.output);
      }
    }

    /** The last port gets the frame itself, and the others copies. */
    function flood(buffer: number): number {
      if ((meta.flags[buffer] & FLOOD_COUNT) === FLOOD_COUNT) return frame.reject(buffer, errors.loop);
      meta.flags[buffer] += FLOODED_ONCE;
      const from = meta.rxInterface[buffer];
      let waiting = 0;
      for (let to = firstMember[bridgeOf(ports[from])]; to !== 0; to = nextMember[to]) {
        if (to === from || !isUp[to] || sharesHorizon(ports[from], ports[to])) continue;
        if (ports[to] & IS_BVI && !isFor(to, meta.start[buffer])) continue;
        if (waiting !== 0) send(allocator.clone(buffer), waiting);
        waiting = to;
      }
      if (waiting === 0) return frame.reject(buffer, errors.noMembers);
      send(buffer, waiting);
      return CONSUMED;
    }

    return (count) => {
      frame.count(errors.flooded, count);
      for (let i = 0; i < count; i++) frame.targets[i] = flood(frame.buffers[i]);
    };
  },
});
