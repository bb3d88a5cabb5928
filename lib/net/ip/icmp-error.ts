/** Drops a packet, and tells its sender why: RFC 1812 section 4.3.2, and RFC 4443 section 2.4. */
import { endOf, inheritMeta, LINK_MULTICAST, LOCAL_ORIGIN, meta, NO_BUFFER, TRANSLATED } from "../../graph/buffer.ts";
import { ERROR_DROP } from "../../graph/core-nodes.ts";
import { defineNode } from "../../graph/node.ts";
import { bytes, copyBytes, view } from "../../system/arena.ts";
import { TokenBucket } from "../../tables/token-bucket.ts";
import { describeIp } from "../../wire/describe.ts";
import * as icmp from "../../wire/icmp.ts";
import { findUpperLayer, type IpLayout, startHeader, UpperLayer } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { perFamily } from "./families.ts";
import { finishReply, writeAddress } from "./reply.ts";
import { ipTables } from "./tables.ts";

/** For each family, on each thread. */
export const ICMP_ERRORS_PER_SECOND = 1000;
const BURST = 100;
const TTL = 255;
const MAX_BYTES = { 4: 576, 6: ip6.MIN_MTU };

export const NO_MESSAGE = 0;

/**
 * Readies a packet, at its IP header, for `ip4-icmp-error` or `ip6-icmp-error`.
 * It is counted under `error`; `message` is a type and code, and `data` the word that follows the checksum.
 */
export function askForIcmp(buffer: number, error: number, message: number, data: number): void {
  meta.error[buffer] = error;
  meta.argument0[buffer] = message;
  meta.argument1[buffer] = data;
}

const upper = new UpperLayer();

function mayAnswer4(buffer: number, start: number): boolean {
  if (meta.flags[buffer] & LINK_MULTICAST || !findUpperLayer(view, start, endOf(buffer), upper)) return false;
  return !ip4.isSpecialNetwork(bytes[start + ip4.SOURCE]) && !ip4.isSpecialNetwork(bytes[start + ip4.DESTINATION]);
}

function mayAnswer6(buffer: number, start: number, message: number): boolean {
  if (ip6.isMulticast(view, start + ip6.SOURCE) || ip6.isUnspecified(view, start + ip6.SOURCE)) return false;
  if (message === icmp.Icmp6Error.tooBig || message === icmp.Icmp6Error.unknownOption) return true;
  return !(meta.flags[buffer] & LINK_MULTICAST) && !ip6.isMulticast(view, start + ip6.DESTINATION);
}

/** No error answers another error, a packet for many, or one from nobody. */
function mayAnswer(ip: IpLayout, buffer: number): boolean {
  const start = meta.start[buffer];
  const message = meta.argument0[buffer];
  if (message === NO_MESSAGE || meta.flags[buffer] & LOCAL_ORIGIN || meta.length[buffer] < ip.headerBytes) return false;
  if (findUpperLayer(view, start, endOf(buffer), upper) && upper.protocol === ip.icmpProtocol) {
    const isError = ip.family === 4 ? icmp.isIcmp4Error : icmp.isIcmp6Error;
    if (upper.start === endOf(buffer) || isError(bytes[upper.start])) return false;
  }
  return ip.family === 4 ? mayAnswer4(buffer, start) : mayAnswer6(buffer, start, message);
}

/** RFC 4443 section 2.2: a packet that was for one of the router's addresses is answered from that address. */
function wasForRouter(ip: IpLayout, message: number): boolean {
  return message === ip.icmpErrors.portUnreachable || message === ip.icmpErrors.unknownProtocol;
}

export const icmpErrorNodes = perFamily((ip) =>
  defineNode({
    name: `${ip.name}-icmp-error`,
    next: { drop: ERROR_DROP, lookup: `${ip.name}-lookup` },
    errors: {
      destUnreachSent: { info: "destination unreachable response sent" },
      packetTooBigSent: { info: "packet too big response sent" },
      ttlExpireSent: { info: "hop limit exceeded response sent" },
      paramProblemSent: { info: "parameter problem response sent" },
      rateLimited: { info: "error message rate limited" },
      noSource: "no source address for error message",
      drop: "no buffer for error message",
    },
    formatTrace: ({ meta, data }) => [`type ${meta.argument0 >> 8} code ${meta.argument0 & 0xff}`, ...describeIp(data)],
    create(thread, { next, errors }) {
      const { frame, allocator } = thread;
      const columns = thread.attach(ipTables);
      const fibOf = columns[`fibOf${ip.family}`];
      const addresses = columns[`address${ip.family}`];
      const translator = columns[`translator${ip.family}`];
      const limit = new TokenBucket(ICMP_ERRORS_PER_SECOND, BURST);
      const addedBytes = ip.headerBytes + icmp.HEADER_BYTES;

      function sentCounter(type: number): number {
        if (type === ip.icmpTypes.destination_unreachable) return errors.destUnreachSent;
        if (type === ip.icmpTypes.time_exceeded) return errors.ttlExpireSent;
        return type === ip.icmpTypes.parameter_problem ? errors.paramProblemSent : errors.packetTooBigSent;
      }

      /** Returns what to count. */
      function answer(cause: number): number {
        const link = meta.rxInterface[cause];
        const message = meta.argument0[cause];
        const quoted = meta.start[cause];
        const quotedBytes = Math.min(meta.length[cause], MAX_BYTES[ip.family] - addedBytes);
        const isFromTarget = wasForRouter(ip, message);
        const isTranslated = (meta.flags[cause] & TRANSLATED) !== 0;
        if (!isFromTarget && !isTranslated && addresses[link * (ip.addressBytes >> 2)] === 0) return errors.noSource;
        if (!limit.take(thread.now)) return errors.rateLimited;
        const reply = allocator.allocate(addedBytes + quotedBytes);
        if (reply === NO_BUFFER) return errors.drop;
        inheritMeta(reply, cause, addedBytes + quotedBytes);
        const start = meta.start[reply];
        startHeader(view, start, ip, ip.icmpProtocol, TTL);
        if (isFromTarget) copyBytes(start + ip.source, quoted + ip.destination, ip.addressBytes);
        else if (isTranslated) copyBytes(start + ip.source, quoted + ip.source, ip.addressBytes);
        else writeAddress(ip, addresses, link, start + ip.source);
        copyBytes(start + ip.destination, quoted + ip.source, ip.addressBytes);
        view.setUint16(start + ip.headerBytes, message);
        view.setInt32(start + ip.headerBytes + icmp.DATA, meta.argument1[cause]);
        copyBytes(start + addedBytes, quoted, quotedBytes);
        finishReply(ip, reply);
        if (!isTranslated) meta.fib[reply] = fibOf[link];
        frame.send(reply, isTranslated ? translator[0] : next.lookup);
        return sentCounter(message >> 8);
      }

      return (count) => {
        for (let i = 0; i < count; i++) if (mayAnswer(ip, frame.buffers[i])) frame.count(answer(frame.buffers[i]), 1);
      };
    },
  }),
);
