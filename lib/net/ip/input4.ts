/** Validates IPv4 packets, as RFC 1812 sections 5.2.2 and 5.3.7 ask. */
import { NO_FEATURES } from "../../graph/arcs.ts";
import { LINK_SCOPE, meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { bytes, view } from "../../system/arena.ts";
import { isValidSum, sumWords } from "../../wire/checksum.ts";
import { describeIp } from "../../wire/describe.ts";
import { Icmp4Error } from "../../wire/icmp.ts";
import { versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import { COUNTERS, IP4_PACKETS, interfaceTables } from "../interface/tables.ts";
import { askForIcmp } from "./icmp-error.ts";
import { ipTables, unicastArcs } from "./tables.ts";
import { trimTo } from "./trim.ts";

const { HEADER_BYTES, OFFSET_MASK, isSpecialNetwork } = ip4;
const VALID = -1;
const FIRST_MULTICAST_BYTE = 224;

function halves(word: number): number {
  return (word >>> 16) + (word & 0xffff);
}

/** Whether the packet has no options or padding, ordinary addresses, and nothing wrong with it. */
function isPlain(start: number, length: number): boolean {
  const first = view.getInt32(start);
  const second = view.getInt32(start + ip4.ID);
  const source = view.getInt32(start + ip4.SOURCE);
  const destination = view.getInt32(start + ip4.DESTINATION);
  const sum = halves(first) + halves(second) + halves(view.getInt32(start + ip4.TTL));
  return (
    (first & 0xff00ffff) === ((ip4.PLAIN_FIRST_BYTE << 24) | length) &&
    length >= HEADER_BYTES &&
    length <= ip4.MAX_PACKET_BYTES &&
    halves(sum + halves(source) + halves(destination)) === 0xffff &&
    (second & OFFSET_MASK) !== 1 &&
    !isSpecialNetwork(source >>> 24) &&
    !isSpecialNetwork(destination >>> 24)
  );
}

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
    const { buffers, targets } = frame;
    const { fibOf4 } = thread.attach(ipTables);
    const { counters } = thread.attach(interfaceTables);
    const cursors = thread.arcCursors(unicastArcs[4]);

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

    /** Source routes are dropped, as RFC 7126 advises. Other options pass unchanged. */
    function checkOptions(buffer: number, start: number): number {
      const end = start + ip4.headerBytes(view, start);
      for (let at = start + HEADER_BYTES; at < end; at += ip4.optionBytes(view, at, end)) {
        if (ip4.optionBytes(view, at, end) === 0) {
          askForIcmp(buffer, errors.badOptions, Icmp4Error.badField, (at - start) << 24);
          return next.icmpError;
        }
        if (bytes[at] === ip4.OPTION_LOOSE_ROUTE || bytes[at] === ip4.OPTION_STRICT_ROUTE) {
          return frame.reject(buffer, errors.sourceRoute);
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

    return (count) => {
      const usual = meta.rxInterface[buffers[0]];
      let usualCount = count;
      for (let i = 0; i < count; i++) {
        const buffer = buffers[i];
        const from = meta.rxInterface[buffer];
        if (from !== usual) {
          counters[from * COUNTERS + IP4_PACKETS]++;
          usualCount--;
        }
        meta.fib[buffer] = fibOf4[from];
        const verdict = isPlain(meta.start[buffer], meta.length[buffer]) ? VALID : examine(buffer);
        if (verdict !== VALID) targets[i] = verdict;
        else if (cursors[from] !== NO_FEATURES) frame.enterArc(i, cursors[from]);
      }
      counters[usual * COUNTERS + IP4_PACKETS] += usualCount;
    };
  },
});
