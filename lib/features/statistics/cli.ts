import { SEGMENT_BYTES } from "../../api/stats/segment.ts";
import type { Entry } from "../../api/stats/statistics.ts";
import { flag, option, optional } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { integer, ipAddress, text } from "../../cli/values.ts";
import type { Router } from "../../runtime/router.ts";
import { didYouMean, quoted, UserError } from "../../text/errors.ts";
import { left, right } from "../../text/format.ts";
import { DEFAULT_ENDPOINT, type Exporter, urlOf } from "./exporter.ts";
import type { StatsPublisher } from "./publisher.ts";

/** As VPP calls them. */
const TYPE_NAMES = {
  scalar: "ScalarPtr",
  gauge: "Gauge",
  simple: "CMainPtr",
  combined: "CMainPtr",
  names: "NameVector",
  link: "Symlink",
} as const;

/** Where VPP prints a pointer, this gives the length of the vector, or the index that is linked to. */
function figureOf(entry: Entry): number {
  if ("value" in entry) return Math.floor(entry.value());
  return "rows" in entry ? entry.length() : entry.kind === "names" ? entry.names.length : entry.index;
}

function entriesUnder({ statistics }: Router, prefix: string): Entry[] {
  statistics.collect();
  const all = statistics.entries();
  const found = all.filter(({ name }) => name.startsWith(prefix));
  if (found.length > 0) return found.sort((a, b) => (a.name < b.name ? -1 : 1));
  const names = all.map(({ name }) => name);
  throw new UserError(`no counter starts with ${quoted(prefix)}`, didYouMean(prefix, names));
}

export function statisticsCommands(router: Router, publisher: StatsPublisher, exporter: Exporter): Command[] {
  return [
    show("show statistics segment", {
      summary: "List the statistics, or those whose names start a certain way.",
      args: { prefix: optional(text("<counter-name>", 127)), verbose: flag("verbose", "also the memory in use") },
      data: ({ prefix = "" }) => ({
        entries: entriesUnder(router, prefix).map((entry) => ({
          name: entry.name,
          type: TYPE_NAMES[entry.kind],
          value: figureOf(entry),
        })),
        usedBytes: publisher.segment?.usedBytes ?? 0,
      }),
      text: ({ entries, usedBytes }, { verbose }) => [
        `${left("Name", 74)} ${right("Type", 10)} ${right("Value", 10)}`,
        ...entries.map(({ name, type, value }) => `${left(name, 74)} ${left(type, 10)} ${right(value, 10)}`),
        ...(verbose ? [`Segment: ${usedBytes} bytes used of ${SEGMENT_BYTES} reserved`] : []),
      ],
    }),
    command("prometheus enable", {
      summary: "Serve the statistics over HTTP, in Prometheus's text format.",
      isExtension: true,
      args: {
        address: option("address", ipAddress(), "an address of the Linux host; 127.0.0.1 by default"),
        port: option("port", integer(1, 0xffff), `the TCP port; ${DEFAULT_ENDPOINT.port} by default`),
      },
      run: ({ address = DEFAULT_ENDPOINT.address, port = DEFAULT_ENDPOINT.port }) => exporter.enable({ address, port }),
    }),
    command("prometheus disable", {
      summary: "Stop serving the statistics over HTTP.",
      isExtension: true,
      run: () => exporter.disable(),
    }),
    show("show prometheus", {
      summary: "Say where the statistics are served over HTTP.",
      isExtension: true,
      data: () => ({ url: exporter.endpoint ? urlOf(exporter.endpoint) : null }),
      text: ({ url }) => (url ? `listening at ${url}` : "disabled"),
    }),
  ];
}
