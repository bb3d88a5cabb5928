import { endOf, meta } from "../../graph/buffer.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { defineControlNode, defineNode } from "../../graph/node.ts";
import { column, defineTables } from "../../graph/shared.ts";
import { unicastArcs } from "../../net/ip/tables.ts";
import { bytes, view } from "../../system/arena.ts";
import { describeIp } from "../../wire/describe.ts";
import * as ip4 from "../../wire/ip4.ts";
import { readMac } from "../../wire/mac.ts";
import { UDP } from "../../wire/protocols.ts";
import { DESTINATION_PORT, UDP_HEADER_BYTES } from "../../wire/transport.ts";
import { CLIENT_MAC, CLIENT_PORT, OPTIONS } from "./message.ts";

export const dhcpTables = defineTables("dhcp", () => ({ macs: column(Float64Array, MAX_INTERFACES) }));

export const clientNode = defineControlNode({
  name: "dhcp-client",
  formatTrace: ({ data }) => describeIp(data),
  errors: {
    offer: { info: "DHCP offers taken" },
    ack: { info: "DHCP acks taken" },
    nak: { info: "DHCP naks taken" },
    unexpected: { info: "DHCP replies not waited for" },
    otherTransaction: "DHCP reply for another transaction",
    malformed: "malformed DHCP message",
    unusable: "DHCP reply with no usable lease",
  },
});

export type Verdict = keyof NonNullable<typeof clientNode.errors>;

/** An interface has it while its client waits for a reply, which may be sent to an address that it does not have yet. */
export const detectNode = defineNode({
  name: "ip4-dhcp-client-detect",
  feature: { arc: unicastArcs[4], runsBefore: ["ip4-not-enabled", "nat64-out2in"] },
  next: { client: clientNode.name },
  formatTrace: ({ data }) => describeIp(data),
  create(thread) {
    const { frame } = thread;
    const { macs } = thread.attach(dhcpTables);

    function isForClient(buffer: number): boolean {
      const start = meta.start[buffer];
      const udp = start + ip4.headerBytes(view, start);
      if (udp + UDP_HEADER_BYTES + OPTIONS > endOf(buffer) || bytes[start + ip4.PROTOCOL] !== UDP) return false;
      if (ip4.isFragment(view, start) || view.getUint16(udp + DESTINATION_PORT) !== CLIENT_PORT) return false;
      return readMac(view, udp + UDP_HEADER_BYTES + CLIENT_MAC) === macs[meta.rxInterface[buffer]];
    }

    return (count) => {
      for (let i = 0; i < count; i++) if (!isForClient(frame.buffers[i])) frame.continueArc(i);
    };
  },
});
