import { endOf, meta } from "../../graph/buffer.ts";
import { CONSUMED } from "../../graph/frame.ts";
import { MAX_INTERFACES, MAX_THREADS } from "../../graph/limits.ts";
import { defineNode } from "../../graph/node.ts";
import { column, defineTables } from "../../graph/shared.ts";
import { deviceInputArc } from "../../net/interface/tables.ts";
import { view } from "../../system/arena.ts";
import { finish, mix } from "../../tables/hash.ts";
import * as ethernet from "../../wire/ethernet.ts";
import { findUpperLayer, IP, UpperLayer, versionOf } from "../../wire/ip.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import { DESTINATION_PORT, SOURCE_PORT } from "../../wire/transport.ts";

export const IS_ETHERNET = 1;
export const IS_SYMMETRICAL = 2;
export const WITH_PORTS = 4;

export const workerHandoffTables = defineTables("worker-handoff", () => ({
  options: column(Uint8Array, MAX_INTERFACES),
  threadCount: column(Uint8Array, MAX_INTERFACES),
  threads: column(Uint8Array, MAX_INTERFACES * MAX_THREADS),
}));

const upper = new UpperLayer();

function hashOfBytes(start: number, length: number): number {
  let hash = 0;
  for (let at = start; at < start + length; at += 2) hash = mix(hash, view.getUint16(at));
  return hash;
}

function combine(source: number, destination: number, options: number): number {
  return finish(options & IS_SYMMETRICAL ? mix(0, (source + destination) | 0) : mix(mix(0, source), destination));
}

function hashOfIp(at: number, end: number, options: number): number {
  const ip = versionOf(view, at) === 4 ? IP[4] : IP[6];
  if (at + ip.headerBytes > end) return 0;
  let source = hashOfBytes(at + ip.source, ip.addressBytes);
  let destination = hashOfBytes(at + ip.destination, ip.addressBytes);
  // Only the first fragment has ports, and all of them must reach one thread.
  if (options & WITH_PORTS && findUpperLayer(view, at, end, upper) && !upper.isFragment && upper.start + 4 <= end) {
    const hasPorts = upper.protocol === TCP || upper.protocol === UDP;
    source = mix(source, hasPorts ? view.getUint16(upper.start + SOURCE_PORT) : 0);
    destination = mix(destination, hasPorts ? view.getUint16(upper.start + DESTINATION_PORT) : 0);
  }
  return combine(source, destination, options);
}

/** By IP addresses where there are any, and otherwise by Ethernet addresses. */
function hashOf(buffer: number, options: number): number {
  const start = meta.start[buffer];
  const end = endOf(buffer);
  if (!(options & IS_ETHERNET)) return hashOfIp(start, end, options);
  const typeAt = ethernet.innerTypeOffset(view, start, end);
  if (typeAt < 0) return 0;
  const type = view.getUint16(typeAt);
  if (type === ethernet.TYPE_IP4 || type === ethernet.TYPE_IP6) return hashOfIp(typeAt + 2, end, options);
  return combine(hashOfBytes(start + ethernet.SOURCE, 6), hashOfBytes(start + ethernet.DESTINATION, 6), options);
}

export const workerHandoffNode = defineNode({
  name: "worker-handoff",
  feature: { arc: deviceInputArc, runsBefore: ["ip-input"] },
  errors: { congestion: "congestion drop" },
  formatTrace: ({ meta: { rxInterface } }) => [`worker-handoff: sw_if_index ${rxInterface}`],
  create(thread, { errors }) {
    const { frame, handoff } = thread;
    const { buffers, targets } = frame;
    const { options, threadCount, threads } = thread.attach(workerHandoffTables);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const owner = meta.rxInterface[buffer];
        frame.continueArc(i);
        if (threadCount[owner] === 0) continue;
        const target = threads[owner * MAX_THREADS + ((hashOf(buffer, options[owner]) >>> 1) % threadCount[owner])];
        if (target === thread.index) continue;
        if (handoff.send(target, buffer, targets[i])) targets[i] = CONSUMED;
        else frame.drop(i, errors.congestion);
      }
    };
  },
});
