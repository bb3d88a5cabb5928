import { optional } from "../../cli/args.ts";
import { show } from "../../cli/command.ts";
import { choice, integer, ipAddress } from "../../cli/values.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { left } from "../../text/format.ts";
import { type Path, tracePath } from "./path.ts";

/** Those of traceroute and of HTTP, and the identifier of an echo request. */
const DEFAULT_PORTS = { udp: 33434, tcp: 80, icmp: 1 };

/** On a terminal, each node keeps to its one line. */
function pathLines({ nodes, verdict, answers }: Path, columns = Infinity): string[] {
  const width = Math.max(...nodes.map(({ node }) => node.length)) + 2;
  return [
    ...nodes.map(({ node, detail }) => (left(node, width) + detail.trim()).slice(0, columns).trimEnd()),
    `verdict: ${verdict}`,
    ...answers.map((answer) => `error message: ${answer.verdict}`),
  ];
}

export const tracePathFeature = defineFeature({
  name: "trace-path",
  description: "What would happen to a packet",
  runsAfter: ["neighbor"],
  init(router) {
    router.cli.add([
      show("trace path", {
        summary:
          "Show what would happen to a packet that came in on an interface. Nothing is sent, counted or learned.",
        isExtension: true,
        args: {
          interface: router.get(Interfaces).value,
          source: ipAddress(),
          destination: ipAddress(),
          protocol: optional(choice({ udp: "an empty datagram; the default", tcp: "a SYN", icmp: "an echo request" })),
          port: optional(integer(0, 0xffff, "<port>")),
        },
        data: ({ protocol = "udp", port = DEFAULT_PORTS[protocol], ...probe }) =>
          tracePath(router, { ...probe, protocol, port }),
        text: (path, _, { screen }) => pathLines(path, screen?.columns),
      }),
    ]);
  },
});
