import { expect, test } from "bun:test";
import { datagram, network, ROUTED, UNROUTED } from "../features/capture/support.ts";
import { tmpFile } from "../support/captures.ts";

/** The source host and the nodes of each trace. */
async function traces(router, words = "") {
  const packets = (await router.cli(`show trace ${words}`)).split(/^Packet \d+$/m).slice(1);
  return packets.map((text) => ({
    host: Number(/UDP: 10\.0\.\d+\.(\d+) ->/.exec(text)[1]),
    nodes: Array.from(text.matchAll(/^[\d:]{15}: (.*)$/gm), ([, node]) => node).join(" "),
  }));
}

const hostsOf = async (router, words) => (await traces(router, words)).map(({ host }) => host);
const mixed = [datagram(1), datagram(2, UNROUTED), datagram(3), datagram(4, UNROUTED), datagram(5, UNROUTED)];

test("counts add up, zero stops tracing, and max limits what is shown", async () => {
  const router = await network("trace add test-input 1\ntrace add test-input 2");
  router.send("in", ...mixed);
  await router.cli("trace add test-input 9\ntrace add test-input 0");
  router.send("in", ...mixed);
  expect(await hostsOf(router)).toEqual([1, 2, 3]);
  expect(await hostsOf(router, "max 2")).toEqual([1, 2]);
  await router.cli("clear trace");
  expect(await router.cli("show trace")).toContain("No packets in trace buffer");
});

test("verbose adds the buffer and its bytes", async () => {
  const router = await network("trace add test-input 1 verbose");
  router.send("in", datagram());
  const dump = `current data 14, length 28, flags 0x1\n  00000000: ${datagram().subarray(14).toHex()}\n`;
  expect(await router.cli("show trace")).toContain(dump);
});

test.each([
  ["include error-drop 2", [2, 4]],
  ["exclude error-drop 9", [1, 3]],
  ["none", [1, 2, 3, 4, 5]],
])("trace filter %s, on one thread and across a handoff", async (words, hosts) => {
  for (const handoff of ["", "set interface handoff in workers 0"]) {
    const script = `${handoff}\ntrace filter ${words}\ntrace add test-input 100`;
    const router = await network(script, { startup: "cpu { workers 2 }" });
    router.send("in", ...mixed);
    expect(await hostsOf(router)).toEqual(hosts);
  }
});

test("a trace follows its packet across a handoff", async () => {
  const script = "set interface handoff in workers 0\ntrace add test-input 1";
  const router = await network(script, { startup: "cpu { workers 2 }" });
  router.send("in", datagram());
  const nodes =
    "test-input worker-handoff handoff-input ethernet-input ip4-input ip4-lookup ip4-rewrite out-output out-tx";
  expect(await traces(router)).toEqual([{ host: 1, nodes }]);
});

test("the buffer's limit ends tracing, but a node filter sifts more packets than it could hold", async () => {
  const stream = "pa new { limit 40000 interface in data { IP4: 1.2.3 -> 200.0.1 UDP: 10.0.0.1 -> 10.0.1.1 } }";
  const router = await network(stream);
  const flood = async () => {
    await router.cli("trace add pg-input 1000000\ntrace add test-input 1\npa en");
    while ((await router.cli("show packet-generator")).includes("Yes")) router.outcome();
    router.send("in", datagram(7, UNROUTED), datagram(8, ROUTED));
  };
  await flood();
  expect(await router.cli("show trace max 1")).toContain("The trace buffer is full");
  await router.cli("clear trace\ntrace filter include error-drop 1");
  await flood();
  expect(await hostsOf(router)).toEqual([7]);
});

test("a filter that is not configured is refused", async () => {
  expect(await (await network()).refusal("trace add test-input 1 filter")).toContain("classify filter trace");
});

test("the drawing of the graph weighs each edge by its packets", async () => {
  const router = await network();
  router.send("in", ...mixed);
  const busy = await router.cli("show vlib graphviz filter vectors");
  expect(busy).toContain('"ip4-input" -> "ip4-lookup" [label="5", penwidth=8.0, weight=8];');
  expect(busy).toContain('"ip4-lookup" -> "ip4-rewrite" [label="2", penwidth=5.3, weight=5];');
  expect(busy).toContain('"ip4-rewrite" [label="ip4-rewrite\\n2 packets"];');
  expect(busy).not.toContain("ip6-input");
  const { name, path } = tmpFile("dot");
  await router.cli(`show vlib graphviz file ${name}`);
  expect(await Bun.file(path).text()).toContain('"ethernet-input" -> "ip6-input" [color=gray];');
});
