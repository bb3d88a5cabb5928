import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import type { Hqos } from "./hqos.ts";
import { hqosMessages } from "./messages.ts";
import type { Port } from "./port.ts";
import { DEFAULT_CLASS, DEFAULT_PROFILE, DEFAULT_SUBPORT, type Limits, slotOf } from "./settings.ts";
import { queueRows } from "./show.ts";

interface WireLimits {
  readonly tb_rate: bigint;
  readonly tb_size: number;
  readonly tc_rate: readonly bigint[];
  readonly tc_period: number;
}

function limitsOf({ tb_rate, tb_size, tc_rate, tc_period }: WireLimits, defaults: Limits): Limits {
  return {
    rate: Number(tb_rate) || undefined,
    bucketBytes: tb_size || undefined,
    classRates: tc_rate.map((rate) => Number(rate) || undefined),
    periodMs: tc_period || defaults.periodMs,
  };
}

export function serveHqosMessages(router: Router, hqos: Hqos): void {
  const interfaces = router.get(Interfaces);
  const portAt = (index: number): Port => hqos.portOf(interfaces.require(index));
  router.api.serve(hqosMessages, {
    sw_interface_set_dpdk_hqos_pipe: ({ sw_if_index, subport, pipe, profile }) =>
      portAt(sw_if_index).setPipes(subport, [pipe], profile),
    sw_interface_set_dpdk_hqos_subport: ({ sw_if_index, subport, tb_rate, tb_size, tc_rate, tc_period }) =>
      portAt(sw_if_index).setSubport(subport, {
        rate: tb_rate,
        bucketBytes: tb_size,
        classRates: tc_rate,
        periodMs: tc_period,
      }),
    sw_interface_set_dpdk_hqos_tctbl: ({ sw_if_index, entry, tc, queue }) =>
      portAt(sw_if_index).setEntries([entry], tc, queue),
    hqos_enable_disable: ({ sw_if_index, enable }) =>
      hqos[enable ? "enable" : "disable"](interfaces.require(sw_if_index)),
    hqos_port_set: ({ sw_if_index, rate, tb_size, frame_overhead, n_subports, n_pipes, match_source }) =>
      hqos.configure(portAt(sw_if_index), {
        rate: Number(rate),
        bucketBytes: tb_size || undefined,
        overheadBytes: frame_overhead,
        subports: n_subports,
        pipes: n_pipes,
        match: match_source ? "source" : "destination",
      }),
    hqos_subport_set: ({ sw_if_index, subport, ...limits }) =>
      portAt(sw_if_index).setSubport(subport, limitsOf(limits, DEFAULT_SUBPORT)),
    hqos_profile_add_del({ is_add, sw_if_index, profile, weights, ...limits }) {
      const byClass = DEFAULT_PROFILE.weights.map((usual, tc) =>
        usual.map((each, queue) => weights[slotOf(tc, queue)] || each),
      );
      if (is_add) portAt(sw_if_index).setProfile(profile, { ...limitsOf(limits, DEFAULT_PROFILE), weights: byClass });
      else portAt(sw_if_index).deleteProfile(profile);
    },
    hqos_class_set: ({ sw_if_index, tc, queue_size, codel, target_us, interval_ms }) =>
      portAt(sw_if_index).setClass(tc, {
        queuePackets: queue_size || DEFAULT_CLASS.queuePackets,
        hasCodel: codel,
        targetMs: target_us / 1000 || DEFAULT_CLASS.targetMs,
        intervalMs: interval_ms || DEFAULT_CLASS.intervalMs,
      }),
    hqos_pktfield_add_del({ is_add, sw_if_index, id, offset, mask }) {
      const name = ({ SUBPORT: "subport", PIPE: "pipe", TC: "tc" } as const)[id];
      portAt(sw_if_index).setField(name, is_add ? { offset, mask } : undefined);
    },
    hqos_subscriber_add_del: ({ is_add, sw_if_index, prefix, subport, pipe }) =>
      is_add
        ? portAt(sw_if_index).setSubscriber({ prefix, subport, pipe })
        : portAt(sw_if_index).deleteSubscriber(prefix),
    hqos_placement_set: ({ sw_if_index, thread }) => hqos.place(portAt(sw_if_index), thread),
    hqos_port_dump: () =>
      hqos.all().map(({ owner, settings, thread, block }) => ({
        sw_if_index: owner.index,
        rate: BigInt(settings.rate),
        tb_size: settings.bucketBytes ?? 0,
        frame_overhead: settings.overheadBytes,
        n_subports: settings.subports,
        n_pipes: settings.pipes,
        match_source: settings.match === "source",
        thread,
        queued: block.queued,
      })),
    hqos_subscriber_dump({ sw_if_index }) {
      const port = portAt(sw_if_index);
      return port.subscribers.all().map((each) => ({ ...each, profile: port.profileOf(each.subport, each.pipe) }));
    },
    hqos_queue_dump: ({ sw_if_index }) =>
      queueRows(hqos, portAt(sw_if_index), {}).map(({ packets, bytes, droppedPackets, droppedBytes, ...row }) => ({
        ...row,
        packets: BigInt(packets),
        bytes: BigInt(bytes),
        dropped_packets: BigInt(droppedPackets),
        dropped_bytes: BigInt(droppedBytes),
      })),
  });
}
