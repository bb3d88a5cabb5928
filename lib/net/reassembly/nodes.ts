import { defineInputNode, defineNode, SLEEP, type TraceRecord } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import type { Family } from "../../wire/address.ts";
import { describeIp } from "../../wire/describe.ts";
import { perFamily } from "../ip/families.ts";
import { unicastArcs } from "../ip/tables.ts";
import { PASS, REASSEMBLY_ERRORS, Reassembler } from "./reassembler.ts";
import { SETTING } from "./tables.ts";

const reassemblers = new WeakMap<GraphThread, Readonly<Record<Family, Reassembler>>>();

/** The nodes of a family share one on each thread. */
export function reassemblerOf(thread: GraphThread, family: Family): Reassembler {
  const pair = reassemblers.get(thread) ?? perFamily((ip) => new Reassembler(thread, ip));
  reassemblers.set(thread, pair);
  return pair[family];
}

function formatTrace({ data }: TraceRecord): string[] {
  return describeIp(data);
}

/** Reassembles all that an interface receives. */
export const featureNodes = perFamily(({ family, name }) =>
  defineNode({
    name: `${name}-full-reassembly-feature`,
    feature: { arc: unicastArcs[family], runsAfter: [`${name}-not-enabled`] },
    errors: REASSEMBLY_ERRORS,
    formatTrace,
    create(thread, { errors }) {
      const { frame } = thread;
      const reassembler = reassemblerOf(thread, family);
      return (count) => {
        for (let i = 0; i < count; i++) {
          const target = reassembler.take(i, errors);
          if (target === PASS) frame.continueArc(i);
          else frame.targets[i] = target;
        }
      };
    },
  }),
);

/** Reassembles packets for the router. */
export const localNodes = perFamily(({ family, name }) =>
  defineNode({
    name: `${name}-local-full-reassembly`,
    next: { receive: `${name}-receive`, icmpError: `${name}-icmp-error` },
    errors: REASSEMBLY_ERRORS,
    formatTrace,
    create(thread, { errors }) {
      const { frame } = thread;
      const reassembler = reassemblerOf(thread, family);
      const { settings } = reassembler.store.columns;
      return (count) => {
        for (let i = 0; i < count; i++) {
          const target = settings[SETTING.isLocal]
            ? reassembler.take(i, errors)
            : frame.reject(frame.buffers[i], errors.disabled);
          if (target !== PASS) frame.targets[i] = target;
        }
      };
    },
  }),
);

export const expiryNodes = perFamily(({ family, name }) =>
  defineInputNode({
    name: `${name}-full-reassembly-expire`,
    type: "pre-input",
    next: { icmpError: `${name}-icmp-error` },
    create(thread) {
      const reassembler = reassemblerOf(thread, family);
      const { store } = reassembler;
      const errors = thread.errorsOf(localNodes[family]);
      return () => {
        reassembler.expireAll(errors);
        return store.size > 0 ? thread.now + store.columns.settings[SETTING.walkSeconds] : SLEEP;
      };
    },
  }),
);
