// Drops IPv4 packets that come from too many hops away, as RFC 5082 suggests for routing protocols.
import * as vpp from "vpp/plugin";

const { bytes, meta, MAX_INTERFACES } = vpp;
const TTL = 8;

const tables = vpp.defineTables("min-ttl", () => ({ minimum: vpp.column(Uint8Array, MAX_INTERFACES) }));

const node = vpp.defineNode({
  name: "min-ttl",
  feature: { arc: vpp.arcs.ip4Unicast },
  errors: { tooFar: "TTL below the minimum" },
  formatTrace: ({ data }) => [`ttl ${data[TTL]}`],
  create(thread, { errors }) {
    const { frame } = thread;
    const { minimum } = thread.attach(tables);
    return (count) => {
      for (let i = 0; i < count; i++) {
        const buffer = frame.buffers[i];
        if (bytes[meta.start[buffer] + TTL] >= minimum[meta.rxInterface[buffer]]) frame.continueArc(i);
        else frame.drop(i, errors.tooFar);
      }
    };
  },
});

export default vpp.definePlugin({
  interfaceVersion: 1,
  name: "min-ttl",
  version: "1.0.0",
  description: "Drops IPv4 packets with a low TTL",
  tables: [tables],
  nodes: [node],
  init(router) {
    const interfaces = router.get(vpp.Interfaces);
    const { minimum } = router.graph.attach(tables);
    const set = ({ index }: vpp.Interface, ttl: number): void => {
      minimum[index] = ttl;
      router.graph.arcs.set(node, index, ttl > 0);
    };
    const line = ({ name, index }: vpp.Interface): string[] =>
      minimum[index] > 0 ? [`set interface min-ttl ${name} ${minimum[index]}`] : [];
    interfaces.deleting.on((deleted) => set(deleted, 0));
    router.runningConfig.add("features", () => interfaces.inNameOrder().flatMap(line));
    router.cli.add([
      vpp.command("set interface min-ttl", {
        summary: "Drop the IPv4 packets that come in with a lower TTL. Zero drops none.",
        args: { target: interfaces.value, ttl: vpp.integer(0, 255, "<ttl>") },
        run: ({ target, ttl }) => set(target, ttl),
      }),
    ]);
  },
});
