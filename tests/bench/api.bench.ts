import { rmSync } from "node:fs";
import { join } from "node:path";
import { apiClient } from "../support/api.ts";
import { afterThisTest, startRouter } from "../support/binary.ts";
import { ROUTED, residentMiB, timed } from "./measure.ts";

const IN_FLIGHT = 8000;
const PATHS = Array.from({ length: 8 }, (_, i) => [
  { sw_if_index: 2, nh: { address: { ip4: `198.51.100.${i + 2}` } } },
]);

/** One client adds /24 routes over 8 next hops. Returns the seconds that it took. */
async function addRoutes(router, count, transport) {
  const vpp = await apiClient(join(router.folder, "api.sock"), transport);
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

function routes(transport) {
  return async () => {
    const count = 1_000_000;
    const router = await startRouter(ROUTED);
    const seconds = await addRoutes(router, count, transport);
    return `${Math.round(count / seconds)} routes a second, a million in ${residentMiB(router)} MiB`;
  };
}

/** Each request waits for the reply before it. */
function roundTrips(transport) {
  return async () => {
    const count = 10_000;
    const vpp = await apiClient(join((await startRouter()).folder, "api.sock"), transport);
    const pingInTurn = async () => {
      for (let n = 0; n < count; n++) await vpp.call("control_ping");
    };
    const rounds = [];
    while (rounds.length < 5) rounds.push(await timed(pingInTurn));
    return `${((Math.min(...rounds) * 1e6) / count).toFixed(1)} µs a request`;
  };
}

export const cases = {
  "api-routes": routes("socket"),
  "api-routes-shm": routes("shared-memory"),
  "api-round-trip": roundTrips("socket"),
  "api-round-trip-shm": roundTrips("shared-memory"),
  "api-replay": replay("save"),
  "api-replay-json": replay("save-json"),
};
