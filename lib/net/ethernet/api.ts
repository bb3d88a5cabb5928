import { ApiError, refuseUnsupported } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import type { Values } from "../../api/type.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { oneOrAll, statusOf } from "../interface/api.ts";
import type { Interface } from "../interface/interface.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { ethernetMessages } from "./messages.ts";
import { MAX_VLAN, Subinterfaces, type VlanId, type VlanMatch } from "./subinterfaces.ts";
import { type TagRewrite, TagRewrites } from "./tag-rewrite.ts";

type Details = Partial<Values<typeof ethernetMessages.sw_interface_dump.reply>>;

/** How many tags each `vtr_op` pops and pushes. */
const REWRITE_OPS = [
  [0, 0],
  [0, 1],
  [0, 2],
  [1, 0],
  [2, 0],
  [1, 1],
  [1, 2],
  [2, 1],
  [2, 2],
];

function vlanIdOf(id: number, isAny = false): VlanId {
  if (isAny) return "any";
  if (id > MAX_VLAN) throw new ApiError("INVALID_VLAN", `${id} is no VLAN ID: the highest is ${MAX_VLAN}`);
  return id;
}

function matchOf(request: Values<typeof ethernetMessages.create_subif.fields>): VlanMatch {
  const { sub_if_flags: flags, outer_vlan_id, inner_vlan_id } = request;
  refuseUnsupported({ "802.1ah": flags.DOT1AH ?? false });
  if (flags.DEFAULT) return "default";
  if (!flags.ONE_TAG && !flags.TWO_TAGS) {
    if (flags.NO_TAGS) return "untagged";
    throw new ApiError("INVALID_VLAN_TAG_COUNT", "give one of the flags NO_TAGS, ONE_TAG, TWO_TAGS and DEFAULT");
  }
  return {
    isDot1ad: flags.DOT1AD ?? false,
    outer: vlanIdOf(outer_vlan_id, flags.OUTER_VLAN_ID_ANY),
    inner: flags.TWO_TAGS ? vlanIdOf(inner_vlan_id, flags.INNER_VLAN_ID_ANY) : undefined,
    isExact: flags.EXACT_MATCH ?? false,
  };
}

function matchDetails(match: VlanMatch): Details {
  if (typeof match === "string")
    return { sub_if_flags: { DEFAULT: match === "default", NO_TAGS: match === "untagged" } };
  const { isDot1ad, outer, inner, isExact } = match;
  return {
    sub_number_of_tags: inner === undefined ? 1 : 2,
    sub_outer_vlan_id: outer === "any" ? 0 : outer,
    sub_inner_vlan_id: inner === "any" ? 0 : inner,
    sub_if_flags: {
      ONE_TAG: inner === undefined,
      TWO_TAGS: inner !== undefined,
      DOT1AD: isDot1ad,
      EXACT_MATCH: isExact,
      OUTER_VLAN_ID_ANY: outer === "any",
      INNER_VLAN_ID_ANY: inner === "any",
    },
  };
}

function rewriteDetails({ pop, push, isDot1ad }: TagRewrite): Details {
  const vtr_op = REWRITE_OPS.findIndex(([pops, pushes]) => pops === pop && pushes === push.length);
  return { vtr_op, vtr_push_dot1q: Number(push.length > 0 && !isDot1ad), vtr_tag1: push[0], vtr_tag2: push[1] };
}

function detailsOf(each: Interface): Details {
  const { index, name, parent, hardware, mtu } = each;
  if (!parent) hardware.device?.refresh?.();
  return {
    sw_if_index: index,
    sup_sw_if_index: parent?.index ?? index,
    l2_address: parent ? 0 : hardware.mac,
    flags: statusOf(each),
    type: parent ? "SUB" : "HARDWARE",
    link_mtu: (parent ?? each).packetMtu,
    mtu: [each.packetMtu, mtu.ip4, mtu.ip6, mtu.mpls],
    sub_id: parent && Number(name.slice(parent.name.length + 1)),
    interface_name: name,
    interface_dev_type: hardware.device?.type ?? "local",
    tag: each.userTag,
  };
}

export function serveEthernetMessages(router: Router): void {
  const interfaces = router.get(Interfaces);
  const subinterfaces = router.get(Subinterfaces);
  const rewrites = router.get(TagRewrites);
  const create = (parent: number, id: number, match: VlanMatch): { sw_if_index: number } => ({
    sw_if_index: subinterfaces.create(interfaces.require(parent), [{ id, match }])[0].index,
  });
  router.api.serve(ethernetMessages, {
    *sw_interface_dump({ sw_if_index, name_filter_valid, name_filter }) {
      // As in VPP, index 0 means all too, since older clients leave the field empty.
      for (const each of oneOrAll(interfaces, sw_if_index || NO_INDEX)) {
        if (each.isDeleted || (name_filter_valid && !each.name.toLowerCase().includes(name_filter.toLowerCase())))
          continue;
        const match = subinterfaces.matchOf(each);
        yield { ...detailsOf(each), ...(match && matchDetails(match)), ...rewriteDetails(rewrites.of(each)) };
      }
    },
    create_subif: (request) => create(request.sw_if_index, request.sub_id, matchOf(request)),
    create_vlan_subif: ({ sw_if_index, vlan_id }) =>
      create(sw_if_index, vlan_id, { isDot1ad: false, outer: vlanIdOf(vlan_id), inner: undefined, isExact: true }),
    delete_subif: ({ sw_if_index }) =>
      interfaces.delete(interfaces.require(sw_if_index, "sub-interface", ({ parent }) => parent !== undefined)),
    l2_interface_vlan_tag_rewrite({ sw_if_index, vtr_op, push_dot1q, tag1, tag2 }) {
      const target = interfaces.require(sw_if_index);
      if (vtr_op >= REWRITE_OPS.length) throw new UserError(`${vtr_op} is no vtr_op`);
      const [pop, pushes] = REWRITE_OPS[vtr_op];
      rewrites.set(target, { pop, push: [tag1, tag2].slice(0, pushes), isDot1ad: push_dot1q === 0 });
    },
  });
}
