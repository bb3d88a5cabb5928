import { ApiError } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import { Subscribers } from "../../api/subscribers.ts";
import type { ValueOf } from "../../api/type.ts";
import type { NodeDefinition } from "../../graph/node.ts";
import type { Router } from "../../runtime/router.ts";
import { quoted, UserError } from "../../text/errors.ts";
import { type Interface, MTU_KINDS } from "./interface.ts";
import { Interfaces, requireValidMtu } from "./interfaces.ts";
import { ipInputNode } from "./ip-input.ts";
import { interfaceMessages, type statusFlags } from "./messages.ts";
import { DEFAULT_RX_MODE, RxQueues } from "./rx-queues.ts";

const MODES = { POLLING: "polling", INTERRUPT: "interrupt", ADAPTIVE: "adaptive", DEFAULT: DEFAULT_RX_MODE } as const;
const MODE_NAMES = { polling: "POLLING", interrupt: "INTERRUPT", adaptive: "ADAPTIVE" } as const;

export function statusOf(each: Interface): ValueOf<typeof statusFlags> {
  return { ADMIN_UP: each.isAdminUp && !each.hardware.isGone, LINK_UP: each.isLinkUp };
}

/** One interface, or for ~0 all of them. */
export function oneOrAll(interfaces: Interfaces, index: number): Interface[] {
  return index === NO_INDEX ? interfaces.all() : [interfaces.require(index)];
}

/** The wish of each subscriber is the `pid` that its events carry. */
function reportChanges(interfaces: Interfaces): Subscribers<typeof interfaceMessages, number> {
  const subscribers = new Subscribers<typeof interfaceMessages, number>();
  const reported = new WeakMap<Interface, string>();
  const report = (each: Interface, deleted: boolean): void => {
    for (const [caller, pid] of subscribers) {
      caller.emit("sw_interface_event", { pid, sw_if_index: each.index, flags: statusOf(each), deleted });
    }
  };
  interfaces.changed.on((each) => {
    const status = JSON.stringify(statusOf(each));
    if (reported.get(each) !== status) report(each, false);
    reported.set(each, status);
  });
  interfaces.deleting.on((each) => report(each, true));
  return subscribers;
}

function featureOf({ graph: { arcs } }: Router, arcName: string, name: string): NodeDefinition {
  const arc = arcs.all.find((each) => each.name === arcName);
  const node = arc && arcs.featuresOf(arc).find((each) => each.name === name && each !== ipInputNode);
  if (!node) throw new UserError(`no arc ${quoted(arcName)} has a feature ${quoted(name)}`);
  return node;
}

export function serveInterfaceMessages(router: Router): void {
  const interfaces = router.get(Interfaces);
  const queues = router.get(RxQueues);
  const { arcs } = router.graph;
  const subscribers = reportChanges(interfaces);
  router.api.serve(interfaceMessages, {
    sw_interface_set_flags: ({ sw_if_index, flags }) =>
      interfaces.setAdminUp(interfaces.require(sw_if_index), flags.ADMIN_UP ?? false),
    sw_interface_set_mtu({ sw_if_index, mtu }) {
      const target = interfaces.require(sw_if_index);
      mtu.forEach(requireValidMtu);
      for (const [i, kind] of MTU_KINDS.entries()) interfaces.setMtu(target, kind, mtu[i]);
    },
    hw_interface_set_mtu({ sw_if_index, mtu }) {
      const target = interfaces.require(sw_if_index);
      if (target.parent) throw new UserError(`${target.name} is a sub-interface`);
      interfaces.setMtu(target, "packet", mtu);
    },
    sw_interface_set_mac_address: ({ sw_if_index, mac_address }) =>
      interfaces.setMac(interfaces.require(sw_if_index), mac_address),
    sw_interface_get_mac_address: ({ sw_if_index }) => ({ mac_address: interfaces.require(sw_if_index).hardware.mac }),
    sw_interface_tag_add_del({ is_add, sw_if_index, tag }) {
      if (is_add && !tag) throw new UserError("the tag is empty");
      interfaces.setUserTag(interfaces.require(sw_if_index), is_add ? tag : "");
    },
    sw_interface_clear_stats: ({ sw_if_index }) => interfaces.clearCounters(oneOrAll(interfaces, sw_if_index)),
    sw_interface_set_rx_mode({ sw_if_index, queue_id_valid, queue_id, mode }) {
      const chosen = queues.select(interfaces.require(sw_if_index), queue_id_valid ? queue_id : undefined);
      if (mode === "UNKNOWN") throw new ApiError("INVALID_VALUE", "no mode was given");
      for (const queue of chosen) queues.change(queue, { mode: MODES[mode] });
    },
    sw_interface_set_rx_placement: ({ sw_if_index, queue_id, worker_id, is_main }) =>
      queues.change(queues.select(interfaces.require(sw_if_index), queue_id)[0], {
        thread: is_main ? 0 : worker_id + 1,
      }),
    sw_interface_rx_placement_dump: ({ sw_if_index }) =>
      oneOrAll(interfaces, sw_if_index)
        .flatMap((each) => queues.of(each))
        .map(({ owner, number, thread, mode }) => ({
          sw_if_index: owner.index,
          queue_id: number,
          worker_id: thread,
          mode: MODE_NAMES[mode],
        })),
    want_interface_events: ({ enable_disable, pid }, caller) =>
      subscribers.set(caller, enable_disable ? pid : undefined),
    feature_enable_disable: ({ sw_if_index, enable, arc_name, feature_name }) =>
      interfaces.chooseFeature(interfaces.require(sw_if_index), featureOf(router, arc_name, feature_name), enable),
    feature_is_enabled({ arc_name, feature_name, sw_if_index }) {
      const node = featureOf(router, arc_name, feature_name);
      const { index } = interfaces.require(sw_if_index);
      return { is_enabled: arcs.all.some((arc) => arcs.enabledOn(arc, index).includes(node)) };
    },
  });
}
