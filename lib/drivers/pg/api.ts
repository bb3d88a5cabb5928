import { ApiError, refuseUnsupported } from "../../api/errors.ts";
import type { Values } from "../../api/type.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { MIN_SEGMENT_BYTES } from "../../net/interface/offload.ts";
import type { Router } from "../../runtime/router.ts";
import { quoted, UserError } from "../../text/errors.ts";
import { PgDevices } from "./devices.ts";
import { pgMessages } from "./messages.ts";
import { Streams } from "./streams.ts";

const MODES = { ETHERNET: "ethernet", IP4: "ip4", IP6: "ip6" } as const;
const MAX_ID = 999_999_999;
const MAX_GSO_BYTES = 0xffff;

export function servePgMessages(router: Router): void {
  const interfaces = router.get(Interfaces);
  const devices = router.get(PgDevices);
  const streams = router.get(Streams);
  function create(request: Values<typeof pgMessages.pg_create_interface_v3.fields>): { sw_if_index: number } {
    const { interface_id: id, pg_flags: flags, gso_size, mode } = request;
    refuseUnsupported({ coalescing: flags.GRO_COALESCE ?? false });
    if (id > MAX_ID) throw new UserError(`interface_id is at most ${MAX_ID}`);
    if (flags.GSO && (gso_size < MIN_SEGMENT_BYTES || gso_size > MAX_GSO_BYTES)) {
      throw new UserError(`gso_size must be from ${MIN_SEGMENT_BYTES} to ${MAX_GSO_BYTES}`);
    }
    const options = { id, mode: MODES[mode], gsoBytes: flags.GSO ? gso_size : 0, hasChecksums: flags.CSUM_OFFLOAD };
    return { sw_if_index: devices.create(options).interface.index };
  }
  router.api.serve(pgMessages, {
    pg_create_interface_v3: create,
    pg_create_interface_v2: (request) => create({ ...request, pg_flags: { GSO: request.gso_enabled } }),
    pg_delete_interface: ({ sw_if_index }) =>
      interfaces.delete(
        interfaces.require(sw_if_index, "generator interface", (each) => devices.of(each) !== undefined),
      ),
    pg_capture({ interface_id, is_enabled, count, pcap_file_name }) {
      const device = devices.find(interface_id);
      if (!device) throw new ApiError("INVALID_SW_IF_INDEX", `there is no interface pg${interface_id}`);
      if (is_enabled) devices.startCapture(device, pcap_file_name, count || undefined);
      else devices.stopCapture(device);
    },
    pg_enable_disable({ is_enabled, stream_name }) {
      const chosen = streams.all().filter(({ name }) => !stream_name || name === stream_name);
      if (stream_name && chosen.length === 0)
        throw new ApiError("NO_SUCH_ENTRY", `unknown stream ${quoted(stream_name)}`);
      if (is_enabled) streams.enable(chosen);
      else streams.disable(chosen);
    },
  });
}
