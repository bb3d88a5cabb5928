import { refuseUnsupported } from "../../api/errors.ts";
import { type FlagSet, NO_INDEX } from "../../api/scalars.ts";
import type { Values } from "../../api/type.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { type Bridge, withSteps } from "./bridge.ts";
import { createBvi, isBviDevice } from "./bvi.ts";
import { KINDS } from "./macs.ts";
import { type bridgeFields, l2Messages } from "./messages.ts";
import type { Switch } from "./switch.ts";
import { ALL_STEPS, BVI, FILTER, FLOOD, FORWARD, LEARN, STATIC, UU_FLOOD } from "./tables.ts";

type StepFlags = FlagSet<"LEARN" | "FWD" | "FLOOD" | "UU_FLOOD" | "ARP_TERM" | "ARP_UFWD">;

const BITS = { LEARN, FWD: FORWARD, FLOOD, UU_FLOOD } as const;
/** Replies number the steps differently from requests. */
const REPLY_BITS = { LEARN: 1 << 9, FWD: 1 << 7, FLOOD: 1 << 2, UU_FLOOD: 1 << 5 } as const;
const NAMES = Object.keys(BITS) as (keyof typeof BITS)[];
const ROLES = { NORMAL: "normal", BVI: "bvi", UU_FWD: "uu-fwd" } as const;

function stepsOf(flags: StepFlags, isSet: boolean): number {
  refuseUnsupported({ "ARP termination": isSet && Boolean(flags.ARP_TERM || flags.ARP_UFWD) });
  return NAMES.reduce((steps, name) => steps | (flags[name] ? BITS[name] : 0), 0);
}

function flagsOf(steps: number): StepFlags {
  return Object.fromEntries(NAMES.map((name) => [name, (steps & BITS[name]) !== 0]));
}

function bitmapOf(steps: number): { resulting_feature_bitmap: number } {
  const on = NAMES.filter((name) => steps & BITS[name]);
  return { resulting_feature_bitmap: on.reduce((bits, name) => bits | REPLY_BITS[name], 0) };
}

function detailsOf(bridge: Bridge): Partial<Values<typeof l2Messages.bridge_domain_dump.reply>> {
  const { steps, ageMinutes, tag } = bridge.settings;
  const { LEARN: learn, FWD: forward, FLOOD: flood, UU_FLOOD: uu_flood } = flagsOf(steps);
  return {
    ...{ bd_id: bridge.id, learn, forward, flood, uu_flood, mac_age: ageMinutes, bd_tag: tag },
    bvi_sw_if_index: bridge.portWith("bvi")?.interface.index ?? NO_INDEX,
    uu_fwd_sw_if_index: bridge.portWith("uu-fwd")?.interface.index ?? NO_INDEX,
    sw_if_details: [...bridge.ports].flatMap((port) =>
      port.role === "uu-fwd" ? [] : [{ context: 0, sw_if_index: port.interface.index, shg: port.group }],
    ),
  };
}

export function serveL2Messages(router: Router, bridging: Switch): void {
  const interfaces = router.get(Interfaces);
  const addOrDelete = (request: Values<typeof bridgeFields> & { is_add: boolean }): void => {
    const { bd_id, learn, forward, flood, uu_flood, arp_term, arp_ufwd } = request;
    const flags = { LEARN: learn, FWD: forward, FLOOD: flood, UU_FLOOD: uu_flood };
    const steps = stepsOf({ ...flags, ARP_TERM: arp_term, ARP_UFWD: arp_ufwd }, request.is_add);
    if (request.is_add) bridging.createBridge(bd_id, { steps, ageMinutes: request.mac_age, tag: request.bd_tag });
    else bridging.deleteBridge(bridging.bridge(bd_id));
  };
  const setPortSteps = (index: number, steps: number, isSet: boolean): number => {
    const port = bridging.requirePort(interfaces.require(index));
    bridging.setPortSteps(port, steps, isSet);
    return port.steps;
  };
  const oneOrAll = (id: number): Bridge[] => bridging.allBridges().filter((each) => id === NO_INDEX || id === each.id);

  router.api.serve(l2Messages, {
    sw_interface_set_l2_xconnect({ rx_sw_if_index, tx_sw_if_index, enable }) {
      if (enable) bridging.crossConnect(interfaces.require(rx_sw_if_index), interfaces.require(tx_sw_if_index));
      else bridging.route(interfaces.require(rx_sw_if_index));
    },
    l2_xconnect_dump: () =>
      Array.from(bridging.peers, ([from, to]) => ({ rx_sw_if_index: from.index, tx_sw_if_index: to.index })),
    sw_interface_set_l2_bridge({ rx_sw_if_index, bd_id, port_type, shg, enable }) {
      if (enable) bridging.join(interfaces.require(rx_sw_if_index), bd_id, ROLES[port_type], shg);
      else bridging.route(interfaces.require(rx_sw_if_index));
    },
    bridge_domain_add_del: addOrDelete,
    bridge_domain_add_del_v2(request) {
      let unused = 1;
      while (bridging.findBridge(unused)) unused++;
      const bd_id = request.is_add && request.bd_id === NO_INDEX ? unused : request.bd_id;
      addOrDelete({ ...request, bd_id });
      return { bd_id };
    },
    bridge_domain_dump({ bd_id, sw_if_index }) {
      const hasPort = (bridge: Bridge): boolean => bridging.portOf(interfaces.require(sw_if_index))?.bridge === bridge;
      return oneOrAll(bd_id)
        .filter((bridge) => sw_if_index === NO_INDEX || hasPort(bridge))
        .map(detailsOf);
    },
    bridge_flags({ bd_id, is_set, flags }) {
      const bridge = bridging.bridge(bd_id);
      bridging.configure(bridge, { steps: withSteps(bridge.settings.steps, stepsOf(flags, is_set), is_set) });
      return bitmapOf(bridge.settings.steps);
    },
    bridge_domain_set_mac_age: ({ bd_id, mac_age }) =>
      bridging.configure(bridging.bridge(bd_id), { ageMinutes: mac_age }),
    bridge_domain_set_learn_limit: ({ bd_id, learn_limit }) =>
      bridging.configure(bridging.bridge(bd_id), { learnLimit: learn_limit }),
    bridge_domain_set_default_learn_limit({ learn_limit }) {
      bridging.defaultLearnLimit = learn_limit;
    },
    l2_flags({ sw_if_index, is_set, feature_bitmap }) {
      refuseUnsupported({ "ARP termination": is_set && feature_bitmap > ALL_STEPS });
      return bitmapOf(setPortSteps(sw_if_index, feature_bitmap & ALL_STEPS, is_set));
    },
    l2_interface_feat_flags_set: ({ sw_if_index, is_set, flags }) =>
      void setPortSteps(sw_if_index, stepsOf(flags, is_set), is_set),
    l2_interface_feat_flags_get: ({ sw_if_index }) => ({
      flags: flagsOf(bridging.portOf(interfaces.require(sw_if_index))?.steps ?? 0),
    }),
    l2fib_add_del({ mac, bd_id, sw_if_index, is_add, static_mac, filter_mac, bvi_mac }) {
      const bridge = bridging.bridge(bd_id);
      const kind = bvi_mac ? KINDS.bvi : static_mac ? KINDS.static : KINDS.movable;
      if (is_add) bridging.addMac(bridge, mac, filter_mac ? undefined : interfaces.require(sw_if_index), kind);
      else bridging.deleteMac(bridge, mac, sw_if_index === NO_INDEX ? undefined : sw_if_index || undefined);
    },
    *l2_fib_table_dump({ bd_id }) {
      const ids = new Map(oneOrAll(bd_id).map(({ index, id }) => [index, id]));
      for (const { bridgeIndex, mac, port, kind } of bridging.macs.entries({})) {
        const [static_mac, filter_mac, bvi_mac] = [STATIC, FILTER, BVI].map((bit) => (kind & bit) !== 0);
        const id = ids.get(bridgeIndex);
        if (id !== undefined) yield { bd_id: id, mac, sw_if_index: port || NO_INDEX, static_mac, filter_mac, bvi_mac };
      }
    },
    l2_fib_clear_table: () => bridging.clearMacs(),
    l2fib_flush_all: () => bridging.flush(),
    l2fib_flush_bd: ({ bd_id }) => bridging.flush(bridging.bridge(bd_id)),
    l2fib_flush_int({ sw_if_index }) {
      const port = bridging.portOf(interfaces.require(sw_if_index));
      if (port) bridging.flush(port);
    },
    bvi_create: ({ mac, user_instance }) => ({
      sw_if_index: createBvi(interfaces, user_instance === NO_INDEX ? undefined : user_instance, mac || undefined)
        .index,
    }),
    bvi_delete: ({ sw_if_index }) => interfaces.delete(interfaces.require(sw_if_index, "BVI", isBviDevice)),
  });
}
