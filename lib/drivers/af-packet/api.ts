import { ApiError } from "../../api/errors.ts";
import type { Values } from "../../api/type.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { quoted } from "../../text/errors.ts";
import { HostInterfaces } from "./host-interfaces.ts";
import { afPacketMessages } from "./messages.ts";

type CreateRequest = Values<typeof afPacketMessages.af_packet_create.fields> &
  Partial<Values<typeof afPacketMessages.af_packet_create_v3.fields>>;

export function serveAfPacketMessages(router: Router): void {
  const hosts = router.get(HostInterfaces);
  function create(request: CreateRequest): { sw_if_index: number } {
    const {
      mode,
      hw_addr,
      use_random_hw_addr,
      host_if_name,
      flags = {},
      num_rx_queues = 1,
      num_tx_queues = 1,
    } = request;
    const { owner } = hosts.create({
      hostName: host_if_name,
      mac: use_random_hw_addr || hw_addr === 0 ? undefined : hw_addr,
      isIp: mode === "IP",
      rxQueues: num_rx_queues > 1 ? num_rx_queues : undefined,
      txQueues: num_tx_queues > 1 ? num_tx_queues : undefined,
      noOffloads: !flags.CKSUM_GSO,
      noQdiscBypass: !flags.QDISC_BYPASS,
    });
    return { sw_if_index: owner.index };
  }
  router.api.serve(afPacketMessages, {
    af_packet_create_v3: create,
    af_packet_create_v2: (request) => create({ ...request, flags: {} }),
    af_packet_create: create,
    af_packet_delete({ host_if_name }) {
      const host = hosts.find(host_if_name);
      if (!host) throw new ApiError("NO_SUCH_ENTRY", `no interface is attached to ${quoted(host_if_name)}`);
      router.get(Interfaces).delete(host.owner);
    },
    af_packet_dump: () =>
      hosts.all().map(({ owner, settings }) => ({ sw_if_index: owner.index, host_if_name: settings.hostName })),
  });
}
