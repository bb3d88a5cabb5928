import { meta } from "../../graph/buffer.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { defineNode } from "../../graph/node.ts";
import { column, defineTables } from "../../graph/shared.ts";
import { routeOf } from "../../net/fib/lookup.ts";
import { ADJACENCY_SHIFT, fibTables, KIND, LOOKUP, TABLE } from "../../net/fib/tables.ts";
import { perFamily } from "../../net/ip/families.ts";
import { unicastArcs } from "../../net/ip/tables.ts";

/** By interface: the index of the table of sources plus one, or zero. */
export const svsTables = defineTables("svs", () => ({
  sources4: column(Int32Array, MAX_INTERFACES),
  sources6: column(Int32Array, MAX_INTERFACES),
}));

export const svsNodes = perFamily(({ family, name, source }) =>
  defineNode({
    name: `svs-${name}`,
    feature: { arc: unicastArcs[family], runsAfter: [`${name}-full-reassembly-feature`, `acl-plugin-in-${name}-fa`] },
    errors: { selected: { info: "source selects a table" }, unmatched: { info: "source matches no route" } },
    traceOnExit: true,
    formatTrace: ({ meta }) => [` fib_index ${meta.fib}`],
    create(thread, { errors }) {
      const { frame } = thread;
      const sources = thread.attach(svsTables)[`sources${family}`];
      const columns = thread.attach(fibTables);
      const { routeList, forwarding, adjacencies } = columns;
      return (count) => {
        let selected = 0;
        for (let i = 0; i < count; i++) {
          const buffer = frame.buffers[i];
          const table = sources[meta.rxInterface[buffer]] - 1;
          const adjacency =
            table < 0 ? -1 : forwarding[routeList[routeOf(columns, family, table, meta.start[buffer] + source)]];
          if (adjacency >= 0 && adjacencies[(adjacency << ADJACENCY_SHIFT) + KIND] === LOOKUP) {
            meta.fib[buffer] = adjacencies[(adjacency << ADJACENCY_SHIFT) + TABLE];
            selected++;
          }
          frame.continueArc(i);
        }
        frame.count(errors.selected, selected);
        frame.count(errors.unmatched, count - selected);
      };
    },
  }),
);
