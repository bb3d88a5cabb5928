/** Answers pings, in the request's own buffer. */
import { advance, endOf, LOCAL_ORIGIN, meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { bytes, view } from "../../system/arena.ts";
import { describeIp } from "../../wire/describe.ts";
import * as icmp from "../../wire/icmp.ts";
import { DEFAULT_TTL, findUpperLayer, UpperLayer } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { perFamily } from "./families.ts";
import { finishReply, writeAddress } from "./reply.ts";
import { ipTables } from "./tables.ts";

const upper = new UpperLayer();

function swapWords(first: number, second: number, byteCount: number): void {
  for (let offset = 0; offset < byteCount; offset += 4) {
    const word = view.getInt32(first + offset);
    view.setInt32(first + offset, view.getInt32(second + offset));
    view.setInt32(second + offset, word);
  }
}

export const echoNodes = perFamily((ip) =>
  defineNode({
    name: `${ip.name}-icmp-echo-request`,
    next: { lookup: `${ip.name}-lookup` },
    errors: { echoRepliesSent: { info: "echo replies sent" }, unanswerable: "echo request cannot be answered" },
    formatTrace: ({ data }) => describeIp(data),
    create(thread, { errors }) {
      const { frame } = thread;
      const columns = thread.attach(ipTables);
      const fibOf = columns[`fibOf${ip.family}`];
      let id = 0;

      function isAnswerable(buffer: number): boolean {
        const start = meta.start[buffer];
        if (!findUpperLayer(view, start, endOf(buffer), upper) || upper.start < start + ip.headerBytes) return false;
        if (upper.start + icmp.HEADER_BYTES > endOf(buffer)) return false;
        return ip.family === 4 || !ip6.isUnspecified(view, start + ip.source);
      }

      function answer(buffer: number): void {
        // The header moves up to the message, over any options.
        const start = upper.start - ip.headerBytes;
        bytes.copyWithin(start, meta.start[buffer], meta.start[buffer] + ip.headerBytes);
        advance(buffer, start - meta.start[buffer]);
        swapWords(start + ip.source, start + ip.destination, ip.addressBytes);
        if (ip.family === 4) {
          id = (id + 1) & 0xffff;
          bytes[start] = ip4.PLAIN_FIRST_BYTE;
          view.setInt32(start + ip4.ID, id << 16);
        } else if (ip6.isMulticast(view, start + ip.source)) {
          writeAddress(ip, columns.linkLocal, meta.rxInterface[buffer], start + ip.source);
        }
        bytes[start + ip.ttl] = DEFAULT_TTL;
        bytes[start + ip.protocol] = ip.icmpProtocol;
        view.setUint16(upper.start, ip.icmpTypes.echo_reply << 8);
        if (!(meta.flags[buffer] & LOCAL_ORIGIN)) meta.fib[buffer] = fibOf[meta.rxInterface[buffer]];
        finishReply(ip, buffer);
        frame.count(errors.echoRepliesSent, 1);
      }

      return (count) => {
        for (let i = 0; i < count; i++) {
          if (isAnswerable(frame.buffers[i])) answer(frame.buffers[i]);
          else frame.drop(i, errors.unanswerable);
        }
      };
    },
  }),
);
