import { NO_INDEX } from "../../api/scalars.ts";
import type { Values } from "../../api/type.ts";
import { oneOrAll } from "../../net/interface/api.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import type { Acls, ByDirection } from "./acls.ts";
import { aclMessages, type aclRule } from "./messages.ts";
import { ACTIONS, type Rule } from "./rule.ts";
import type { Sessions } from "./sessions.ts";
import type { Whitelists } from "./whitelists.ts";

type ApiRule = Values<typeof aclRule>;

const API_ACTIONS = ["DENY", "PERMIT", "PERMIT_REFLECT"] as const;

function ruleFromApi(rule: ApiRule): Rule {
  return {
    action: ACTIONS[API_ACTIONS.indexOf(rule.is_permit)],
    source: rule.src_prefix,
    destination: rule.dst_prefix,
    protocol: rule.proto,
    sourcePorts: [rule.srcport_or_icmptype_first, rule.srcport_or_icmptype_last],
    destinationPorts: [rule.dstport_or_icmpcode_first, rule.dstport_or_icmpcode_last],
    tcpFlags: rule.tcp_flags_value,
    tcpFlagsMask: rule.tcp_flags_mask,
  };
}

function ruleToApi(rule: Rule): ApiRule {
  return {
    is_permit: API_ACTIONS[ACTIONS.indexOf(rule.action)],
    src_prefix: rule.source,
    dst_prefix: rule.destination,
    proto: rule.protocol,
    srcport_or_icmptype_first: rule.sourcePorts[0],
    srcport_or_icmptype_last: rule.sourcePorts[1],
    dstport_or_icmpcode_first: rule.destinationPorts[0],
    dstport_or_icmpcode_last: rule.destinationPorts[1],
    tcp_flags_mask: rule.tcpFlagsMask,
    tcp_flags_value: rule.tcpFlags,
  };
}

function split<T>(both: readonly T[], inputCount: number): ByDirection<T> {
  if (inputCount > both.length) throw new UserError(`n_input is ${inputCount}, and the list has only ${both.length}`);
  return { input: both.slice(0, inputCount), output: both.slice(inputCount) };
}

export function serveAclMessages(router: Router, acls: Acls, sessions: Sessions, whitelists: Whitelists): void {
  const interfaces = router.get(Interfaces);
  router.api.serve(aclMessages, {
    acl_plugin_get_version: () => ({ major: 1, minor: 4 }),
    acl_plugin_control_ping: (_, caller) => ({ client_index: caller.index, vpe_pid: process.pid }),
    acl_plugin_get_conn_table_max_entries: () => ({ conn_table_max_entries: BigInt(sessions.settings.limit) }),
    acl_add_replace({ acl_index, tag, r }) {
      if (acl_index === NO_INDEX) return { acl_index: acls.create(r.map(ruleFromApi), tag).index };
      acls.replace(acls.require(acl_index), r.map(ruleFromApi), tag);
      return { acl_index };
    },
    acl_del: ({ acl_index }) => acls.delete(acls.require(acl_index)),
    acl_dump: ({ acl_index }) =>
      acls
        .all()
        .filter(({ index }) => acl_index === NO_INDEX || acl_index === index)
        .map(({ index, tag, rules }) => ({ acl_index: index, tag, r: rules.map(ruleToApi) })),
    acl_interface_add_del: ({ is_add, is_input, sw_if_index, acl_index }) =>
      acls.setApplied(interfaces.require(sw_if_index), is_input ? "input" : "output", acls.require(acl_index), is_add),
    acl_interface_set_acl_list({ sw_if_index, n_input, acls: indices }) {
      const listed = indices.map((index) => acls.require(index));
      acls.apply(interfaces.require(sw_if_index), split(listed, n_input));
    },
    acl_interface_list_dump: ({ sw_if_index }) =>
      oneOrAll(interfaces, sw_if_index).map((each) => {
        const { input, output } = acls.appliedTo(each);
        return {
          sw_if_index: each.index,
          n_input: input.length,
          acls: [...input, ...output].map(({ index }) => index),
        };
      }),
    acl_interface_set_etype_whitelist: ({ sw_if_index, n_input, whitelist }) =>
      whitelists.set(interfaces.require(sw_if_index), split(whitelist, n_input)),
    acl_interface_etype_whitelist_dump: ({ sw_if_index }) =>
      oneOrAll(interfaces, sw_if_index).flatMap((each) => {
        const { input, output } = whitelists.of(each);
        const whitelist = [...input, ...output];
        return whitelist.length > 0 ? [{ sw_if_index: each.index, n_input: input.length, whitelist }] : [];
      }),
    acl_stats_intf_counters_enable({ enable }) {
      acls.countsHits = enable;
    },
  });
}
