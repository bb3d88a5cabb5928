/** The commands for streams. */
import { block, flag, option, optional, type Parsed } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { decimalNumber, existing, filePath, integer, text, type Value } from "../../cli/values.ts";
import { MAX_PACKET_BYTES } from "../../graph/buffer.ts";
import { FRAME_SIZE, MAX_THREADS } from "../../graph/limits.ts";
import type { GraphNode } from "../../graph/registry.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { center, left, scientific } from "../../text/format.ts";
import { contentText } from "./config.ts";
import { packetData } from "./data.ts";
import { gsoSize, pgName } from "./device-cli.ts";
import { canInjectAt } from "./entry.ts";
import { ENDLESS, type Stream, type StreamDefinition, type StreamSettings, Streams } from "./streams.ts";
import { formatSize, type SizeRange } from "./tables.ts";

const SIZE_HELP = `sizes from 1 to ${MAX_PACKET_BYTES}, the smaller first: 64, 64-1500 in turn or 64+1500 at random`;

const sizeRange: Value<SizeRange> = {
  label: "<min>-<max>",
  parse(input) {
    input.offer(() => [{ text: this.label, help: SIZE_HELP, isPlaceholder: true }]);
    const match = /^(\d+)(?:\s*([-+])\s*(\d+))?(?![^\s{}])/.exec(input.rest());
    if (!match) return undefined;
    const [min, max] = [Number(match[1]), Number(match[3] ?? match[1])];
    if (min < 1 || max < min || max > MAX_PACKET_BYTES) return undefined;
    input.position += match[0].split(/\s+/).length;
    return { min, max, isRandom: match[2] === "+" && min < max };
  },
  mismatch: (input) => input.expected(SIZE_HELP),
};

/** One or more of some words. */
function wordsOf(...known: string[]): Value<string[]> {
  return {
    label: `${known.join("|")}...`,
    parse(input) {
      const found: string[] = [];
      while (known.some((each) => input.accept(each, "a flag for each packet") && found.push(each) > 0));
      return found.length > 0 ? found : undefined;
    },
    mismatch: (input) => input.expected(known.join(" or ")),
  };
}

const settingArgs = {
  limit: option("limit", decimalNumber(-1, 2 ** 64), "how many packets each `enable' sends; 0 or -1 for no end"),
  rate: option("rate", decimalNumber(0, 1e12, "<pps>"), "packets per second; 0 for as many as possible"),
  size: option("size", sizeRange, "the length of the packets"),
};

function settingsOf({ limit, rate, size }: Parsed<typeof settingArgs>): StreamSettings {
  return { rate, size, limit: limit && (limit < 0 ? ENDLESS : Math.min(Math.ceil(limit), ENDLESS)) };
}

/** An interface stands for its output node. */
function entryNode(router: Router): Value<GraphNode> {
  const { nodes } = router.graph;
  const find = (name: string): GraphNode | undefined => {
    const node = router.get(Interfaces).find(name)?.hardware.nodes[0] ?? nodes.find(name);
    if (node && !canInjectAt(node)) throw new UserError(`${name} is an input node, and takes no packets`);
    return node;
  };
  return existing("node", find, () => nodes.all().flatMap((node) => (canInjectAt(node) ? [node.name] : [])));
}

function newCommand(router: Router, streams: Streams): Command {
  const interfaces = router.get(Interfaces);
  const args = {
    name: option("name", text("<name>", 128), "the stream's name"),
    ...settingArgs,
    node: option("node", entryNode(router), "where the packets enter the graph"),
    source: option("source", pgName, "the generator interface that receives them"),
    rx: option("interface", interfaces.value, "the interface that receives them"),
    tx: option("tx-interface", interfaces.value, "their way out, for nodes after the lookup"),
    worker: option("worker", integer(0, MAX_THREADS), "the worker that makes them"),
    maxFrame: option("maxframe", integer(1, 2 ** 32), `the most packets in a frame, up to ${FRAME_SIZE}`),
    flags: option("buffer-flags", wordsOf("ip4", "ip6", "offload", "gso"), "`offload' or `gso' leave work to output"),
    checksums: option(
      "buffer-offload-flags",
      wordsOf("offload-ip-cksum", "offload-tcp-cksum", "offload-udp-cksum"),
      "leave the checksums to output",
    ),
    gsoBytes: option("gso-size", gsoSize, "the payload of each TCP segment"),
    bufferBytes: option("buffer-size", integer(1, 2 ** 32), "for older scripts: each packet gets a buffer that fits"),
    noRecycle: flag("no-recycle", "for older scripts: each packet is made anew"),
    path: option("pcap", filePath, "a pcap or pcapng file to replay"),
    data: option("data", packetData, "the headers and the payload"),
  };
  function definitionOf(stream: Parsed<typeof args>): StreamDefinition {
    const { name, node, source, rx, tx, worker, flags = [], gsoBytes = 0, maxFrame = FRAME_SIZE } = stream;
    const content = stream.data ?? stream.path;
    if (!content) throw new UserError("no packet data given", "add `data { ... }' or `pcap FILE'");
    if (stream.data && stream.path) throw new UserError("give either data or pcap, not both");
    if (stream.data && !node && !rx && source === undefined) {
      throw new UserError("output interface or node not given", "add `interface NAME' or `node NAME'");
    }
    if (flags.includes("gso") && gsoBytes === 0) throw new UserError("buffer-flags gso needs a gso-size");
    const hasOffloads = flags.includes("offload") || stream.checksums !== undefined || gsoBytes > 0;
    const offloads = hasOffloads ? { hasChecksums: true, gsoBytes } : undefined;
    const where = { node, source, rx, tx, worker, maxFrame: Math.min(maxFrame, FRAME_SIZE) };
    return { name, content, offloads, ...where, ...settingsOf(stream) };
  }
  return command("packet-generator new", {
    summary: "Define a stream of packets, in the place of any with the same name.",
    args: { stream: block(args) },
    run: ({ stream }, session) =>
      void streams.define(definitionOf({ ...stream, path: stream.path && session.resolve(stream.path) })),
  });
}

interface StreamRow {
  readonly name: string;
  readonly isEnabled: boolean;
  readonly count: number;
  readonly limit: number;
  readonly rate: number;
  readonly size: string;
  readonly bufferBytes: number;
  readonly worker: number;
  readonly node: string;
  readonly content: string;
}

function* tableLines(rows: readonly StreamRow[], isVerbose: boolean): Generator<string> {
  const columns = (name: string, state: string, count: string | number): string =>
    `${left(name, 16)}${center(state, 12)}${center(count, 16)}`;
  yield rows.length === 0 ? "no streams currently defined" : `${columns("Name", "Enabled", "Count")}Parameters`;
  for (const row of rows) {
    const start = columns(row.name, row.isEnabled ? "Yes" : "No", row.count);
    const pace = `limit ${row.limit === ENDLESS ? -1 : row.limit}, rate ${scientific(row.rate, 2)} pps`;
    yield `${start}${pace}, size ${row.size}, buffer-size ${row.bufferBytes}, worker ${row.worker},`;
    if (isVerbose) yield `${" ".repeat(start.length)}node ${row.node}, ${row.content}`;
  }
}

function showCommand({ graph }: Router, streams: Streams): Command {
  const rowOf = (stream: Stream): StreamRow => {
    const { limit, rate, packets, thread, entry } = stream.plan;
    return {
      name: stream.name,
      isEnabled: streams.isEnabled(stream),
      count: streams.sentBy(stream),
      limit,
      rate,
      size: formatSize(packets.size),
      bufferBytes: graph.pools.find(({ dataBytes }) => dataBytes >= packets.size.max)?.dataBytes ?? 0,
      worker: Math.max(0, thread - 1),
      node: graph.nodes.at(entry.node)?.name ?? "",
      content: contentText(stream),
    };
  };
  return show("show packet-generator", {
    summary: "List the streams, and how many packets each has sent since it was enabled.",
    args: { verbose: flag("verbose", "with their nodes and data") },
    data() {
      const rows = streams.all().map(rowOf);
      // Scripts wait for "No", and then expect to find all that the packets caused.
      graph.settle();
      return rows;
    },
    text: (rows, { verbose }) => tableLines(rows, verbose),
  });
}

export function streamCommands(router: Router): Command[] {
  const streams = router.get(Streams);
  const stream = existing(
    "stream",
    (name) => streams.find(name),
    () => streams.all().map(({ name }) => name),
  );
  const oneOrAll = (one: Stream | undefined): Stream[] => (one ? [one] : streams.all());
  return [
    newCommand(router, streams),
    showCommand(router, streams),
    command("packet-generator enable-stream", {
      summary: "Start one stream, or all.",
      aliases: ["packet-generator enable"],
      isTransient: true,
      args: { stream: optional(stream) },
      run: ({ stream }) => streams.enable(oneOrAll(stream)),
    }),
    command("packet-generator disable-stream", {
      summary: "Stop one stream, or all.",
      aliases: ["packet-generator disable"],
      args: { stream: optional(stream) },
      run: ({ stream }) => streams.disable(oneOrAll(stream)),
    }),
    command("packet-generator configure", {
      summary: "Change a stream's limit, rate or size.",
      args: { stream, ...settingArgs },
      run: ({ stream, ...settings }) => streams.configure(stream, settingsOf(settings)),
    }),
    command("packet-generator delete", {
      summary: "Stop a stream and forget it.",
      args: { stream },
      run: ({ stream }) => streams.delete(stream),
    }),
  ];
}
