import { defineNode } from "../../graph/node.ts";
import { describeIp } from "../../wire/describe.ts";
import { perFamily } from "./families.ts";
import { unicastArcs } from "./tables.ts";

/** An interface has this feature until it gets an address. One that must see packets before then runs before it. */
export const notEnabledNodes = perFamily(({ family, name }) =>
  defineNode({
    name: `${name}-not-enabled`,
    feature: { arc: unicastArcs[family] },
    errors: { notEnabled: `interface has no ${name} address` },
    formatTrace: ({ data }) => describeIp(data),
    create:
      ({ frame }, { errors }) =>
      (count) => {
        for (let i = 0; i < count; i++) frame.drop(i, errors.notEnabled);
      },
  }),
);
