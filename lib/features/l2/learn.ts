import { meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { scratchOf } from "../../graph/scratch.ts";
import { bytes, kernel, words } from "../../system/arena.ts";
import { NO_RECORD, RecordTable } from "../../tables/records.ts";
import { SOURCE } from "../../wire/ethernet.ts";
import { describeFrame } from "./describe.ts";
import { createFetcher } from "./fetch.ts";
import { bridgeOf, FILTER, KIND, LAST_SEEN, LEARNED, l2Tables, macKey, PORT, STATIC } from "./tables.ts";

const refreshKnown =
  kernel<(frame: number, from: number, count: number, ports: number, table: number, now: number) => number>(
    "refreshKnown",
  );

export const learnNode = defineNode({
  name: "l2-learn",
  next: { forward: "l2-fwd" },
  namesErrorsByText: true,
  errors: {
    learned: { info: "L2 learn misses" },
    moved: { info: "L2 MAC moves" },
    limit: "L2 not learned due to limit",
    groupSource: { info: "L2 not learned: source is a group address" },
    moveViolation: "L2 MAC move violations",
    filtered: "L2 filter mac drops",
  },
  traceOnExit: true,
  formatTrace: ({ meta, data }) => [`l2-learn: ${describeFrame(meta.rxInterface, data)} bd_index ${meta.argument0}`],
  create(thread, { errors }) {
    const { frame } = thread;
    const { ports, macs, keys, learnLimit, learnedCount, hasNews } = thread.attach(l2Tables);
    const table = new RecordTable(macs);
    const key = scratchOf(keys, thread);
    const fetch = createFetcher(thread, SOURCE);

    function hasRoom(bridge: number): boolean {
      return learnedCount[bridge] < learnLimit[bridge] && learnedCount[0] < learnLimit[0];
    }

    /** Returns what to count. Another thread may have learned the address since the lookup. */
    function learnLocked(bridge: number, port: number): number {
      const known = table.find(key);
      const isCounted = known !== NO_RECORD && words[known + KIND] === LEARNED;
      if (!isCounted && !hasRoom(bridge)) return errors.limit;
      const entry = known || table.prepare(key);
      if (entry === NO_RECORD) return errors.limit;
      words[entry + PORT] = port;
      words[entry + KIND] = LEARNED;
      words[entry + LAST_SEEN] = thread.now;
      if (known === NO_RECORD) table.publish(entry);
      if (!isCounted) {
        learnedCount[bridge]++;
        learnedCount[0]++;
      }
      Atomics.store(hasNews, 0, 1);
      return known === NO_RECORD ? errors.learned : errors.moved;
    }

    function learn(position: number): void {
      const buffer = frame.buffers[position];
      const port = meta.rxInterface[buffer];
      const bridge = bridgeOf(ports[port]);
      const source = meta.start[buffer] + SOURCE;
      const entry = table.find(macKey(key, source, bridge));
      const kind = entry === NO_RECORD ? LEARNED : words[entry + KIND];
      meta.argument0[buffer] = bridge;
      if (entry !== NO_RECORD && words[entry + PORT] === port) {
        if (!thread.isRehearsal) words[entry + LAST_SEEN] = thread.now;
      } else if (kind & STATIC) frame.drop(position, kind & FILTER ? errors.filtered : errors.moveViolation);
      else if (bytes[source] & 1) frame.count(errors.groupSource, 1);
      // A flood of new addresses against a full table takes no lock.
      else if (entry === NO_RECORD && !hasRoom(bridge)) frame.count(errors.limit, 1);
      else if (!thread.isRehearsal) {
        table.lock();
        frame.count(learnLocked(bridge, port), 1);
        table.unlock();
      }
    }

    const skipKnown = (from: number, count: number): number =>
      refreshKnown(frame.offset, from, count, ports.byteOffset, table.offset, thread.now | 0);
    return (count) => {
      fetch(count);
      for (let i = skipKnown(0, count); i < count; i = skipKnown(i + 1, count)) learn(i);
    };
  },
});
