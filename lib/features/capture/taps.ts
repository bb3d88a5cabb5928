/** The data plane of captures. Its taps are set only while a capture needs them. */
import { meta } from "../../graph/buffer.ts";
import { ERROR_DROP } from "../../graph/core-nodes.ts";
import { readDocument } from "../../graph/documents.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { interfaceTables } from "../../net/interface/tables.ts";
import { view } from "../../system/arena.ts";
import { isTagType, TAG_BYTES, TYPE, VLAN_ID_MASK } from "../../wire/ethernet.ts";
import { looksLikeIp } from "../../wire/ip.ts";
import { FilterLookup, PCAP_FILTER } from "../classify/index.ts";
import { keepArrival, recallArrival } from "./arrivals.ts";
import { append, isLogFull, Sample } from "./log.ts";
import { ANY, type CapturePlan, captureTables, POINTS, type Point } from "./tables.ts";

function hasVlans({ start, length }: Sample, ids: readonly number[]): boolean {
  for (let i = 0, at = start + TYPE; i < ids.length; i++, at += TAG_BYTES) {
    if (at + TAG_BYTES > start + length || !isTagType(view.getUint16(at))) return false;
    if ((view.getUint16(at + 2) & VLAN_ID_MASK) !== ids[i]) return false;
  }
  return true;
}

export function installTaps(thread: GraphThread): void {
  const { frame, taps, clock } = thread;
  const { buffers } = frame;
  const { hardware, txNode } = thread.attach(interfaceTables);
  const { plans } = thread.attach(captureTables);
  const errorDrop = thread.nodeIndex(ERROR_DROP);
  const filters = new FilterLookup(thread);
  const sample = new Sample();
  const running: Record<Point, CapturePlan[]> = { rx: [], tx: [], drop: [], dispatch: [] };

  function takeSample(buffer: number, isBare: boolean): void {
    sample.buffer = buffer;
    sample.node = frame.node;
    sample.start = meta.start[buffer];
    sample.length = meta.length[buffer];
    sample.availableBytes = sample.length;
    sample.isBare = isBare;
    sample.isDrop = false;
  }

  /** In the middle of the graph, only the bytes tell what the current header is. */
  function takeSampleOfAnyKind(buffer: number): void {
    takeSample(buffer, looksLikeIp(view, meta.start[buffer], meta.length[buffer]));
  }

  function passes(filter: number): boolean {
    return filters.matches(filter, sample.start, sample.availableBytes, sample.isBare);
  }

  function keep(plan: CapturePlan): void {
    if (isLogFull(plan.log) || (plan.isFiltered && !passes(PCAP_FILTER))) return;
    append(plan.log, sample, plan.snapBytes, clock.now());
  }

  /** An interface's own filter always applies, and a sub-interface without one has its parent's. */
  function keepFrom(plan: CapturePlan, interfaceIndex: number): void {
    const device = hardware[interfaceIndex];
    if (plan.interfaceIndex !== ANY && plan.interfaceIndex !== interfaceIndex && plan.interfaceIndex !== device) return;
    const filter = filters.exists(interfaceIndex) ? interfaceIndex : device;
    if (!filters.exists(filter) || passes(filter)) keep(plan);
  }

  function onReceived(count: number): void {
    for (let i = 0; i < count; i++) {
      const device = meta.rxInterface[buffers[i]];
      takeSample(buffers[i], filters.isBare(device));
      for (const plan of running.drop) keepArrival(plan.arrivals, sample);
      for (const plan of running.rx) {
        keepFrom(plan, plan.hardwareIndex === device && hasVlans(sample, plan.vlanIds) ? plan.interfaceIndex : device);
      }
    }
  }

  function onTransmit(buffer: number): void {
    takeSample(buffer, filters.isBare(frame.instance));
    for (const plan of running.tx) keepFrom(plan, meta.txInterface[buffer]);
  }

  function onDrop(buffer: number): void {
    for (const plan of running.drop) {
      if (plan.error !== ANY && plan.error !== meta.error[buffer]) continue;
      takeSampleOfAnyKind(buffer);
      recallArrival(plan.arrivals, sample);
      sample.isDrop = true;
      keepFrom(plan, meta.rxInterface[buffer]);
    }
  }

  function beforeNode(count: number): void {
    for (const plan of running.dispatch) {
      for (let i = 0; i < count; i++) {
        takeSampleOfAnyKind(buffers[i]);
        keep(plan);
      }
    }
    if (frame.node === errorDrop) for (let i = 0; i < count; i++) onDrop(buffers[i]);
    else if (frame.instance > 0 && frame.node === txNode[frame.instance]) {
      for (let i = 0; i < count; i++) onTransmit(buffers[i]);
    }
  }

  thread.onReconfigure(() => {
    const all = Array.from(plans.filter(Boolean), readDocument<CapturePlan>);
    for (const point of POINTS) running[point] = all.filter(({ points }) => points.includes(point));
    const isAny = (...points: Point[]): boolean => points.some((point) => running[point].length > 0);
    taps.received = isAny("rx", "drop") ? onReceived : undefined;
    taps.beforeNode = isAny("tx", "drop", "dispatch") ? beforeNode : undefined;
  });
}
