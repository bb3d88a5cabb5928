import { testRouter } from "../../support/router.ts";

export const ETHERNET = "IP4: 1.2.3 -> 4.5.6";
export const UDP = `${ETHERNET} UDP: 10.0.0.1 -> 10.0.0.2 UDP: 1 -> 2`;

/** A router whose streams can send straight out of the test interface `out`. */
export function generator(options) {
  return testRouter("create test-interface out\nset interface state out up", options);
}

/** The packets that a stream with these words sends when it is enabled. */
export async function generated(router, words) {
  await router.cli(`packet-generator new { name s node out ${words} }\npacket-generator enable`);
  return router.outcome().out("out");
}
