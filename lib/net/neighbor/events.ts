/** Tells API clients of the neighbours that they have asked to hear of. */
import type { Caller, Handlers } from "../../api/api.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import { Subscribers } from "../../api/subscribers.ts";
import { show } from "../../cli/command.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { printable } from "../../text/format.ts";
import { formatAddress, type IpAddress, sameAddress } from "../../wire/address.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { neighborToApi } from "./api.ts";
import { neighborEventMessages } from "./messages.ts";
import { type Neighbor, Neighbors } from "./neighbors.ts";

export const MAX_WATCHES_PER_CLIENT = 1024;

type Messages = typeof neighborEventMessages;

interface Watch {
  readonly version: 1 | 2;
  readonly pid: number;
  /** NO_INDEX and a zero address stand for any. */
  readonly interfaceIndex: number;
  readonly address: IpAddress;
}

function matches({ interfaceIndex, address }: Watch, neighbor: Neighbor): boolean {
  const isOnLink = interfaceIndex === NO_INDEX || interfaceIndex === neighbor.link.interface.index;
  return isOnLink && (address.value === 0n || sameAddress(address, neighbor.address));
}

export function serveNeighborEvents(router: Router): void {
  const [interfaces, neighbors] = [router.get(Interfaces), router.get(Neighbors)];
  const subscribers = new Subscribers<Messages, readonly Watch[]>();
  const report = (changed: Neighbor, isAdded: boolean): void => {
    for (const [caller, watches] of subscribers) {
      for (const { version, pid } of watches.filter((watch) => matches(watch, changed))) {
        const event = { pid, neighbor: neighborToApi(changed) };
        if (version === 2) caller.emit("ip_neighbor_event_v2", { ...event, flags: isAdded ? "ADDED" : "REMOVED" });
        else caller.emit("ip_neighbor_event", event);
      }
    }
  };
  const subscribe =
    (version: Watch["version"]): Handlers<Messages>["want_ip_neighbor_events"] =>
    ({ enable, pid, ip: address, sw_if_index: interfaceIndex }, caller: Caller<Messages>) => {
      if (enable && interfaceIndex !== NO_INDEX) interfaces.require(interfaceIndex);
      const others = (subscribers.get(caller) ?? []).filter(
        (each) =>
          each.version !== version || each.interfaceIndex !== interfaceIndex || !sameAddress(each.address, address),
      );
      if (others.length === MAX_WATCHES_PER_CLIENT && enable)
        throw new UserError(`the limit is ${others.length} watches`);
      subscribers.set(caller, enable ? [...others, { version, pid, interfaceIndex, address }] : others);
    };
  neighbors.added.on((added) => report(added, true));
  neighbors.removed.on((removed) => report(removed, false));
  router.api.serve(neighborEventMessages, {
    want_ip_neighbor_events: subscribe(1),
    want_ip_neighbor_events_v2: subscribe(2),
  });
  router.cli.add([
    show("show ip neighbor-watcher", {
      summary: "List the API clients that get events about neighbors.",
      data: () =>
        [...subscribers].flatMap(([{ name, index }, watches]) =>
          watches.map(({ pid, interfaceIndex, address }) => {
            return {
              name,
              index,
              pid,
              interface: interfaces.at(interfaceIndex)?.name ?? "any",
              address: formatAddress(address),
            };
          }),
        ),
      text: (all) =>
        all.flatMap((each) => [
          `Key: [${each.interface}, ${each.address}]`,
          `  [pid:${each.pid}, client:${each.index} ${printable(each.name)}]`,
        ]),
    }),
  ]);
}
