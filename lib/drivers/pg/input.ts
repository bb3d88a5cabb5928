/** `pg-input`: paces the streams of its thread, and sends their packets into the graph. */
import { meta } from "../../graph/buffer.ts";
import { readDocument } from "../../graph/documents.ts";
import { defineInputNode, POLL, SLEEP } from "../../graph/node.ts";
import { createReceiver } from "../../net/interface/device-input.ts";
import { deviceInputArc } from "../../net/interface/tables.ts";
import { describeEthernet, describeIp } from "../../wire/describe.ts";
import { describeBuffer } from "./describe.ts";
import { createInjector } from "./inject.ts";
import { applyOffloads } from "./offload.ts";
import { PacketMaker } from "./packets.ts";
import { Streams } from "./streams.ts";
import { pgTables, type StreamPlan } from "./tables.ts";

/** A stream that falls further behind its rate than this does not make up for it. */
const MAX_LAG_SECONDS = 0.1;
const BUFFER_RETRY_SECONDS = 0.001;

export const pgInputNode = defineInputNode({
  name: "pg-input",
  startsArcs: [deviceInputArc],
  errors: {
    noBuffer: "stream waits for buffers",
    injected: "stream sends to a drop node",
  },
  formatTrace(record, services) {
    const { meta, data, nextNode } = record;
    const name = services.get(Streams).at(meta.argument0)?.name ?? meta.argument0;
    return [
      `stream ${name}, ${meta.length} bytes, sw_if_index ${meta.rxInterface}, next_node ${nextNode}`,
      ...describeBuffer(record),
      ...(meta.argument1 ? describeEthernet(data) : describeIp(data)),
    ];
  },
  create(thread, { index, errors }) {
    const { frame, tracer } = thread;
    const { buffers } = frame;
    const { plan, sent, serial, dueSeconds } = thread.attach(pgTables);
    const maker = new PacketMaker(thread);
    const receive = createReceiver(thread);
    const inject = createInjector(thread, errors.injected);
    let streams: StreamPlan[] = [];
    thread.onReconfigure(() => {
      const running = Array.from(plan.filter(Boolean), readDocument<StreamPlan>);
      streams = running.filter((stream) => stream.thread === thread.index);
    });

    function send({ id, entry, offloads }: StreamPlan, count: number): void {
      if (!entry.isReceived) inject(entry, count);
      for (let i = 0; offloads.hasChecksums && i < count; i++) applyOffloads(buffers[i], entry.hasEthernet, offloads);
      if (entry.isReceived) receive(entry.rxInterface, count, maker.byteCount);
      for (let i = 0; tracer.isWanted(index) && i < count; i++) {
        meta.argument0[buffers[i]] = id;
        meta.argument1[buffers[i]] = Number(entry.hasEthernet);
      }
      frame.emit(count);
    }

    /** Sends at most a frame, and returns when the stream wants to run again. */
    function run(stream: StreamPlan): number {
      const { id, limit, rate } = stream;
      const { now } = thread;
      let wanted = limit > 0 ? Math.min(stream.maxFrame, limit - sent[id]) : stream.maxFrame;
      if (rate > 0) {
        if (dueSeconds[id] > now) return dueSeconds[id];
        dueSeconds[id] = Math.max(dueSeconds[id], now - MAX_LAG_SECONDS);
        wanted = Math.min(wanted, Math.floor((now - dueSeconds[id]) * rate) + 1);
      }
      const count = maker.make(stream, serial[id], wanted | 0);
      if (count === 0) {
        frame.count(errors.noBuffer, 1);
        return now + BUFFER_RETRY_SECONDS;
      }
      send(stream, count);
      serial[id] += count;
      sent[id] += count;
      if (sent[id] === limit) {
        plan[id] = 0;
        return SLEEP;
      }
      if (rate === 0) return POLL;
      dueSeconds[id] += count / rate;
      return dueSeconds[id];
    }

    return () => {
      let due = SLEEP;
      for (let i = 0; i < streams.length; i++) if (plan[streams[i].id] !== 0) due = Math.min(due, run(streams[i]));
      return due;
    };
  },
});
