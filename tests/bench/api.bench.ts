import { rmSync } from "node:fs";
import { join } from "node:path";
import { apiClient } from "../support/api.ts";
import { afterThisTest, startRouter } from "../support/binary.ts";
import { ROUTED, residentMiB, timed } from "./measure.ts";

const IN_FLIGHT = 1000;
const PATHS = Array.from({ length: 8 }, (_, i) => [
  { sw_if_index: 2, nh: { address: { ip4: `198.51.100.${i + 2}` } } },
]);

/** One client adds /24 routes over 8 next hops. Returns the seconds that it took. */
async function addRoutes(router, count) {
  const vpp = await apiClient(join(router.folder, "api.sock"));
  let next = 0;
  async function addInTurn() {
    for (let n = next++; n < count; n = next++) {
      const prefix = `${16 + (n >> 16)}.${(n >> 8) & 255}.${n & 255}.0/24`;
      await vpp.call("ip_route_add_del", { route: { prefix, paths: PATHS[n % PATHS.length] } });
    }
  }
  return timed(() => Promise.all(Array.from({ length: IN_FLIGHT }, addInTurn)));
}

function replay(verb) {
  return async () => {
    const count = 250_000;
    const name = `vpp-bench-${process.pid}`;
    const original = await startRouter(ROUTED, { startup: "api-trace { on }" });
    afterThisTest(() => rmSync(`/tmp/${name}`, { force: true }));
    await addRoutes(original, count);
    await original.cli(`api trace off\napi trace ${verb} ${name}`);
    await original.stop();
    const copy = await startRouter(ROUTED);
    const seconds = await timed(async () => {
      const report = await copy.cli(`api trace replay /tmp/${name}`);
      if (!report.startsWith(`Replayed ${count} `) || report.includes("refused")) throw new Error(report);
    });
    return `${Math.round(count / seconds)} messages a second`;
  };
}

export const cases = {
  "api-routes": async () => {
    const count = 1_000_000;
    const router = await startRouter(ROUTED);
    return `${Math.round(count / (await addRoutes(router, count)))} routes a second, a million in ${residentMiB(router)} MiB`;
  },
  "api-replay": replay("save"),
  "api-replay-json": replay("save-json"),
};
