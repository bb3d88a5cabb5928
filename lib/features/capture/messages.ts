import { request } from "../../api/declare.ts";
import { bool, fixedString, u32 } from "../../api/scalars.ts";
import { withDefault } from "../../api/type.ts";
import { onInterface } from "../../net/interface/messages.ts";

export const captureMessages = {
  pcap_trace_on: request("Start a capture, as `pcap trace` does. Interface 0 stands for all.", {
    capture_rx: bool,
    capture_tx: bool,
    capture_drop: bool,
    filter: bool,
    preallocate_data: bool,
    free_data: bool,
    max_packets: withDefault(u32, 1000),
    max_bytes_per_packet: withDefault(u32, 512),
    ...onInterface,
    error: fixedString(128),
    filename: fixedString(64),
  }),
  pcap_trace_off: request("Stop the capture and write its file. It fails if no packet was captured."),
};
