/** Validates IPv6 packets, as RFC 8200 and RFC 4291 ask. */
import { HOP_OPTIONS, LINK_SCOPE, meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { bytes, view } from "../../system/arena.ts";
import { describeIp } from "../../wire/describe.ts";
import { versionOf } from "../../wire/ip.ts";
import * as ip6 from "../../wire/ip6.ts";
import { isRouterGroup } from "../../wire/neighbor-discovery.ts";
import { HOP_BY_HOP } from "../../wire/protocols.ts";
import { createInput, trimTo, VALID } from "./input.ts";
import { ipTables, unicastArcs } from "./tables.ts";

const { HEADER_BYTES, SOURCE, DESTINATION } = ip6;

export const ip6InputNode = defineNode({
  name: "ip6-input",
  startsArcs: [unicastArcs[6]],
  next: { lookup: "ip6-lookup", receive: "ip6-receive" },
  errors: {
    tooShort: "ip6 length < 40 bytes",
    badLength: "ip6 length > l2 length",
    version: "ip6 version != 6",
    martianSource: "ip6 source is multicast or loopback",
    martianDestination: "ip6 destination is unspecified or loopback",
    notJoined: "ip6 multicast group not joined",
    // Scripts expect these two here, though `ip6-rewrite` finds them.
    timeExpired: "ip6 ttl <= 1",
    mtuExceeded: "ip6 MTU exceeded",
  },
  formatTrace: ({ data }) => describeIp(data),
  create(thread, { next, errors }) {
    const { frame } = thread;
    const { linkLocal } = thread.attach(ipTables);

    /** Returns VALID for a unicast packet that is, and otherwise the packet's target. */
    function examine(buffer: number): number {
      const start = meta.start[buffer];
      const source = start + SOURCE;
      const destination = start + DESTINATION;
      if (meta.length[buffer] < HEADER_BYTES) return frame.reject(buffer, errors.tooShort);
      if (versionOf(view, start) !== 6) return frame.reject(buffer, errors.version);
      const total = view.getUint16(start + ip6.PAYLOAD_LENGTH) + HEADER_BYTES;
      if (total > meta.length[buffer] || !trimTo(buffer, total)) return frame.reject(buffer, errors.badLength);
      if (ip6.isMulticast(view, source) || ip6.isLoopback(view, source)) {
        return frame.reject(buffer, errors.martianSource);
      }
      if (ip6.isUnspecified(view, destination) || ip6.isLoopback(view, destination)) {
        return frame.reject(buffer, errors.martianDestination);
      }
      if (ip6.isLinkLocal(view, source) || ip6.isUnspecified(view, source)) meta.flags[buffer] |= LINK_SCOPE;
      if (bytes[start + ip6.NEXT_HEADER] === HOP_BY_HOP) meta.flags[buffer] |= HOP_OPTIONS;
      if (!ip6.isMulticast(view, destination)) return VALID;
      const isJoined = linkLocal[4 * meta.rxInterface[buffer]] !== 0 && isRouterGroup(view, destination);
      return isJoined ? next.receive : frame.reject(buffer, errors.notJoined);
    }

    return createInput(thread, 6, examine);
  },
});
