// Finds the IPv4 sources that send the most. Each source has one thread that counts it, so counting needs no lock.
import * as vpp from "vpp/plugin";

const { field, meta, view } = vpp;
const SOURCE = 12;
const SOURCES: vpp.HashShape = { keyWords: 1, maxEntries: 65536 };
const SHOWN = 10;

const section = vpp.defineSection({
  name: "talkers",
  defaults: () => ({ intervalSeconds: 10 }),
  keys: {
    interval: (settings, values) => {
      settings.intervalSeconds = values.integer(1, 3600);
    },
  },
});

const tables = vpp.defineTables("talkers", () => ({
  /** From a source to its place in `byteCounts`. */
  sources: vpp.column(Int32Array, vpp.hashWords(SOURCES), { perThread: true }),
  byteCounts: vpp.counters(SOURCES.maxEntries),
}));

const steerNode = vpp.defineNode({
  name: "talkers-steer",
  feature: { arc: vpp.arcs.ip4Unicast },
  next: { count: "talkers-count" },
  errors: { congestion: "the source's thread is congested" },
  create({ frame, handoff, index, workerCount }, { next, errors }) {
    return (count) => {
      for (let i = 0; i < count && workerCount > 0; i++) {
        const buffer = frame.buffers[i];
        const owner = 1 + (view.getUint32(meta.start[buffer] + SOURCE) % workerCount);
        if (owner === index) continue;
        if (handoff.send(owner, buffer, next.count)) frame.targets[i] = vpp.CONSUMED;
        else frame.drop(i, errors.congestion);
      }
    };
  },
});

const countNode = vpp.defineNode({
  name: "talkers-count",
  errors: { full: { info: "too many sources to count" } },
  formatTrace: ({ data }) => [`source ${data.subarray(SOURCE, SOURCE + 4).join(".")}`],
  create(thread, { errors }) {
    const { frame } = thread;
    const { sources, byteCounts } = thread.attach(tables);
    const table = new vpp.HashTable(SOURCES, sources);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const buffer = frame.buffers[i];
        table.key[0] = view.getInt32(meta.start[buffer] + SOURCE);
        let place = table.get();
        if (place < 0 && table.set(table.size)) place = table.size - 1;
        if (place < 0) frame.count(errors.full, 1);
        else byteCounts[place] += meta.length[buffer];
        frame.continueArc(i);
      }
    };
  },
});

const messages = {
  talkers_enable_disable: vpp.request("Count the sources on an interface, or stop.", {
    sw_if_index: field.interfaceIndex,
    enable: field.bool,
  }),
  talkers_dump: vpp.dump(
    "List the busiest sources of the last interval.",
    {},
    { source: field.address, bytes: field.f64 },
  ),
};

interface Talker {
  readonly source: vpp.IpAddress;
  readonly bytes: number;
}

/** Copies the counts and starts anew. Sorting them can wait until packets flow again. */
function takeCounts(graph: vpp.Graph): { table: vpp.HashTable; byteCounts: Float64Array }[] {
  return graph.barrier(() =>
    graph.rows(tables).map(({ sources, byteCounts }) => {
      const copy = { table: new vpp.HashTable(SOURCES, sources.slice()), byteCounts: byteCounts.slice() };
      byteCounts.fill(0);
      new vpp.HashTable(SOURCES, sources.fill(0), crypto.getRandomValues(new Int32Array(1))[0]);
      return copy;
    }),
  );
}

function takeBusiest(graph: vpp.Graph): Talker[] {
  const all = takeCounts(graph).flatMap(({ table, byteCounts }) =>
    Array.from(
      table.entries(),
      ([[key], place]): Talker => ({ source: { family: 4, value: BigInt(key >>> 0) }, bytes: byteCounts[place] }),
    ),
  );
  return all.sort((a, b) => b.bytes - a.bytes).slice(0, SHOWN);
}

export default vpp.definePlugin({
  interfaceVersion: 1,
  name: "talkers",
  version: "1.0.0",
  description: "The IPv4 sources that send the most",
  sections: [section],
  tables: [tables],
  nodes: [steerNode, countNode],
  init(router) {
    const interfaces = router.get(vpp.Interfaces);
    const watched = new Set<vpp.Interface>();
    let busiest = takeBusiest(router.graph);

    function watch(target: vpp.Interface, isOn: boolean): void {
      router.graph.arcs.set(steerNode, target.index, isOn);
      if (isOn) watched.add(target);
      else watched.delete(target);
    }

    router.spawn("talkers-process", async (process) => {
      for (;;) {
        await process.wait(router.config.get(section).intervalSeconds);
        busiest = takeBusiest(router.graph);
      }
    });
    interfaces.deleting.on((deleted) => watch(deleted, false));
    router.runningConfig.add("features", () => [...watched].map(({ name }) => `set interface talkers ${name}`).sort());
    router.cli.add([
      vpp.command("set interface talkers", {
        summary: "Count the bytes from each IPv4 source on an interface.",
        args: { target: interfaces.value, isOff: vpp.flag("disable", "stop counting") },
        run: ({ target, isOff }) => watch(target, !isOff),
      }),
      vpp.show("show talkers", {
        summary: "Show the busiest sources of the last interval.",
        data: () => busiest.map(({ source, bytes }) => ({ source: vpp.formatAddress(source), bytes })),
        text: (rows) => ["Source           Bytes", ...rows.map(({ source, bytes }) => `${source.padEnd(16)} ${bytes}`)],
      }),
    ]);
    router.api.serve(messages, {
      talkers_enable_disable: ({ sw_if_index, enable }) => watch(interfaces.require(sw_if_index), enable),
      talkers_dump: () => busiest,
    });
  },
});
