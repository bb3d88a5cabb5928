/** Validates IPv4 packets, as RFC 1812 sections 5.2.2 and 5.3.7 ask. */
import { LINK_SCOPE, meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { bytes, view } from "../../system/arena.ts";
import { isValidSum, sumWords } from "../../wire/checksum.ts";
import { describeIp } from "../../wire/describe.ts";
import { Icmp4Error } from "../../wire/icmp.ts";
import { versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import { askForIcmp } from "./icmp-error.ts";
import { createInput, trimTo, VALID } from "./input.ts";
import { unicastArcs } from "./tables.ts";

const { HEADER_BYTES, OFFSET_MASK, isSpecialNetwork } = ip4;
const FIRST_MULTICAST_BYTE = 224;

export const ip4InputNode = defineNode({
  name: "ip4-input",
  startsArcs: [unicastArcs[4]],
  next: { lookup: "ip4-lookup", icmpError: "ip4-icmp-error" },
  errors: {
    tooShort: "ip4 length < 20 bytes",
    badLength: "ip4 length > l2 length",
    badChecksum: "bad ip4 checksum",
    version: "ip4 version != 4",
    hdrTooShort: "ip4 IHL < 5",
    fragmentOffsetOne: "ip4 fragment offset == 1",
    martianSource: "ip4 source is multicast or reserved",
    badOptions: "malformed ip4 options",
    sourceRoute: "ip4 source route refused",
    // Scripts expect these two here, though `ip4-rewrite` finds them.
    timeExpired: "ip4 ttl <= 1",
    mtuExceeded: "ip4 MTU exceeded and DF set",
  },
  formatTrace: ({ data }) => describeIp(data),
  create(thread, { next, errors }) {
    const { frame } = thread;

    function headerError(start: number, length: number): number {
      if (length < HEADER_BYTES) return errors.tooShort;
      if (versionOf(view, start) !== 4) return errors.version;
      const headerBytes = ip4.headerBytes(view, start);
      const total = view.getUint16(start + ip4.TOTAL_LENGTH);
      if (headerBytes < HEADER_BYTES) return errors.hdrTooShort;
      if (total > length || headerBytes > length) return errors.badLength;
      if (!isValidSum(sumWords(view, start, headerBytes))) return errors.badChecksum;
      if (total < headerBytes) return errors.tooShort;
      // It could overwrite the TCP flags that a filter has seen (RFC 1858).
      if ((view.getUint16(start + ip4.FRAGMENT) & OFFSET_MASK) === 1) return errors.fragmentOffsetOne;
      return bytes[start + ip4.SOURCE] >= FIRST_MULTICAST_BYTE ? errors.martianSource : VALID;
    }

    /** Source routes are refused, as RFC 7126 and RFC 7915 advise. Other options pass unchanged. */
    function checkOptions(buffer: number, start: number): number {
      const end = start + ip4.headerBytes(view, start);
      for (let at = start + HEADER_BYTES; at < end; at += ip4.optionBytes(view, at, end)) {
        if (ip4.optionBytes(view, at, end) === 0) {
          askForIcmp(buffer, errors.badOptions, Icmp4Error.badField, (at - start) << 24);
          return next.icmpError;
        }
        if (bytes[at] === ip4.OPTION_LOOSE_ROUTE || bytes[at] === ip4.OPTION_STRICT_ROUTE) {
          askForIcmp(buffer, errors.sourceRoute, Icmp4Error.sourceRouteFailed, 0);
          return next.icmpError;
        }
      }
      return VALID;
    }

    /** Returns VALID, or the target of a packet that is not. */
    function examine(buffer: number): number {
      const start = meta.start[buffer];
      const error = headerError(start, meta.length[buffer]);
      if (error !== VALID) return frame.reject(buffer, error);
      if (!trimTo(buffer, view.getUint16(start + ip4.TOTAL_LENGTH))) return frame.reject(buffer, errors.badLength);
      if (isSpecialNetwork(bytes[start + ip4.SOURCE]) || isSpecialNetwork(bytes[start + ip4.DESTINATION])) {
        meta.flags[buffer] |= LINK_SCOPE;
      }
      return checkOptions(buffer, start);
    }

    return createInput(thread, 4, examine);
  },
});
