/** Asks neighbours that have long been silent whether they are still there, and forgets those that are not. */
import type { Router } from "../../runtime/router.ts";
import type { Family } from "../../wire/address.ts";
import type { Neighbor, Neighbors } from "./neighbors.ts";

/** A second apart, as RFC 4861 has it. */
const PROBES = 3;
const SHORTEST_PAUSE_SECONDS = 0.1;
const MAX_PROBES_PER_ROUND = 1024;

export function startAgeing(
  router: Router,
  neighbors: Neighbors,
  family: Family,
  probe: (due: Neighbor) => void,
): void {
  /** A new age limit counts from when it was set, so that no neighbour goes without a chance to answer. */
  let since = 0;

  /** Returns when there is more to do. */
  function round(now: number, ageSeconds: number): number {
    let allowance = MAX_PROBES_PER_ROUND;
    let next = Infinity;
    for (const neighbor of neighbors.dynamic[family]) {
      const staleAt = Math.max(neighbor.seenAt, since) + ageSeconds;
      if (staleAt > now || allowance <= 0) return Math.min(next, staleAt);
      for (; neighbor.probes < PROBES && staleAt + neighbor.probes <= now; neighbor.probes++, allowance--)
        probe(neighbor);
      if (staleAt + PROBES <= now) neighbors.remove(neighbor);
      else next = Math.min(next, staleAt + neighbor.probes);
    }
    return next;
  }

  const process = router.spawn<undefined>(`ip${family}-neighbor-age-process`, async (self) => {
    for (;;) {
      const { ageSeconds } = neighbors.limits[family];
      const now = router.clock.now();
      const next = ageSeconds === 0 ? Infinity : Math.min(round(now, ageSeconds), now + ageSeconds);
      await self.wait(Math.max(next - now, SHORTEST_PAUSE_SECONDS));
    }
  });
  neighbors.limitsChanged.on((changed) => {
    if (changed !== family) return;
    since = router.clock.now();
    process.signal(undefined);
  });
}
