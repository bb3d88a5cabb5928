import { ApiError } from "../../api/errors.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { LOCAL0 } from "../../net/interface/tables.ts";
import type { Router } from "../../runtime/router.ts";
import { tmpPath } from "../../runtime/tmp-file.ts";
import { UserError } from "../../text/errors.ts";
import { Captures, MAX_PACKETS, MAX_SNAP_BYTES, MIN_SNAP_BYTES } from "./captures.ts";
import { findError } from "./error-names.ts";
import { captureMessages } from "./messages.ts";

export function serveCaptureMessages(router: Router): void {
  const captures = router.get(Captures);
  router.api.serve(captureMessages, {
    // Memory is reserved at the start and freed at the end, whatever `preallocate_data` and `free_data` say.
    pcap_trace_on(request) {
      const { sw_if_index: index, max_packets: maxPackets, max_bytes_per_packet: snapBytes, error } = request;
      const points = (["rx", "tx", "drop"] as const).filter((point) => request[`capture_${point}`]);
      if (points.length === 0) throw new UserError("set capture_rx, capture_tx or capture_drop");
      if (maxPackets < 1 || maxPackets > MAX_PACKETS)
        throw new UserError(`max_packets must be from 1 to ${MAX_PACKETS}`);
      if (snapBytes < MIN_SNAP_BYTES || snapBytes > MAX_SNAP_BYTES) {
        throw new UserError(`max_bytes_per_packet must be from ${MIN_SNAP_BYTES} to ${MAX_SNAP_BYTES}`);
      }
      captures.start("trace", {
        points,
        maxPackets,
        snapBytes,
        path: tmpPath(request.filename),
        isFiltered: request.filter,
        interface: index === LOCAL0 ? undefined : router.get(Interfaces).require(index),
        error: error ? findError(router.graph.nodes, error) : undefined,
      });
    },
    pcap_trace_off() {
      const capture = captures.at("trace");
      if (!capture) throw new UserError("no capture is enabled");
      captures.finish(capture);
      if (capture.packetCount === 0) throw new ApiError("NO_SUCH_ENTRY", "no packets were captured");
    },
  });
}
