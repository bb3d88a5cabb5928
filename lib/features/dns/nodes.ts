import { defineControlNode } from "../../graph/node.ts";
import { describeIp } from "../../wire/describe.ts";

export const requestNode = defineControlNode({
  name: "dns-request",
  formatTrace: ({ data }) => describeIp(data),
  errors: {
    query: { info: "DNS queries taken" },
    malformed: "malformed DNS query",
    notListening: "DNS is not answered on this interface",
    busy: "too many DNS queries wait for an answer",
  },
});

export const replyNode = defineControlNode({
  name: "dns-reply",
  formatTrace: ({ data }) => describeIp(data),
  errors: {
    reply: { info: "DNS replies taken" },
    malformed: "malformed DNS reply",
    unexpected: "DNS reply to no query",
  },
});

export const tcpNode = defineControlNode({
  name: "dns-tcp",
  formatTrace: ({ data }) => describeIp(data),
  errors: {
    segment: { info: "TCP segments taken" },
    malformed: "malformed TCP segment",
    noConnection: "TCP segment for no connection",
    notListening: "DNS is not answered on this interface",
    busy: "too many TCP connections",
  },
});

export type RequestVerdict = keyof NonNullable<typeof requestNode.errors>;
export type ReplyVerdict = keyof NonNullable<typeof replyNode.errors>;
export type TcpVerdict = keyof NonNullable<typeof tcpNode.errors>;
