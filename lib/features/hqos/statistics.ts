import { type Counter, type Entry, pathStep, type Source } from "../../api/stats/statistics.ts";
import type { Hqos } from "./hqos.ts";
import type { Port } from "./port.ts";
import { DROPPED, SENT } from "./records.ts";
import { PIPE_QUEUES } from "./tables.ts";

/** A port can move between threads, so all that it has counted shows under thread 0. */
function queueCounter({ owner, block }: Port, name: string, counter: number, threadCount: number): Counter {
  const length = block.pipeCount * PIPE_QUEUES;
  const { pipes } = block.shape;
  const [counts, zeroes] = [new Float64Array(2 * length), new Float64Array(2 * length)];
  return {
    kind: "combined",
    name: `/hqos/${pathStep(owner.name)}/${name}`,
    length: () => length,
    rows() {
      block.copyCounters(counter, counts);
      return Array.from({ length: threadCount }, (_, thread) => (thread === 0 ? counts : zeroes));
    },
    labels: (index) => ({
      subport: String(Math.floor(index / PIPE_QUEUES / pipes)),
      pipe: String(Math.floor(index / PIPE_QUEUES) % pipes),
      tc: String((index >> 2) & 3),
      queue: String(index & 3),
    }),
  };
}

export function hqosStatistics(hqos: Hqos, threadCount: number): Source {
  return {
    revision: () => hqos.revision,
    entries: () =>
      hqos
        .all()
        .flatMap((port): Entry[] => [
          queueCounter(port, "sent", SENT, threadCount),
          queueCounter(port, "dropped", DROPPED, threadCount),
          { kind: "gauge", name: `/hqos/${pathStep(port.owner.name)}/queued`, value: () => port.block.queued },
        ]),
  };
}
