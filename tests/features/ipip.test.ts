import { expect, test } from "bun:test";
import { apiRouter, dumped, retvalOf } from "../support/api.ts";
import { frame, read, twoLinks } from "../support/packets.ts";
import { ENDS, forwarded, fromPeer, inbound, onOutLink, outbound, protocolOf, routesInto } from "./ipsec/support.ts";

const DF = 0x4000;

function tunnel(family, more = "", script = "") {
  return twoLinks(
    `create ipip tunnel src ${ENDS[family][0]} dst ${ENDS[family][1]} ${more}\n${routesInto("ipip0")}\n${script}`,
  );
}

test.each([4, 6])("both families travel in IPv%d, and are counted", async (family) => {
  const router = await tunnel(family);
  for (const inner of [4, 6]) {
    const [protocol, payload] = [protocolOf(inbound(inner)), forwarded(outbound, inner)];
    const [from, to] = ENDS[family];
    expect(
      router
        .send("in", frame(outbound(inner)))
        .out("out")
        .map(read),
    ).toMatchObject([{ from, to, protocol, payload }]);
    const [clear] = router.send("out", onOutLink(fromPeer(inbound(inner), { family, protocol }))).out("in");
    expect(read(clear).packet).toEqual(forwarded(inbound, inner));
  }
  expect(await router.cli("show interface ipip0")).toMatch(/rx packets +2\n.*rx bytes +92\n.*tx packets +2\n/);
});

test("a packet that is cut short, or has no tunnel that is up, is dropped", async () => {
  const router = await tunnel(4);
  const drops = (payload) => router.send("out", onOutLink(fromPeer(payload, { protocol: 4 }))).drops;
  expect(drops(inbound(4).subarray(0, 19))).toEqual({ "ipip4-input: inner packet truncated": 1 });
  await router.cli("set interface state ipip0 down");
  expect(drops(inbound(4))).toEqual({ "ipip4-input: tunnel is down": 1 });
  await router.cli("delete ipip tunnel ipip0");
  expect(drops(inbound(4))).toEqual({ "ipip4-input: no tunnel": 1 });
});

test("too big an outer packet is fragmented, unless it would have DF", async () => {
  const big = frame(outbound(4, { size: 1472, fragment: DF }));
  expect((await tunnel(4, "", "set interface mtu 1500 out")).send("in", big).out("out")).toHaveLength(2);
  const outcome = (await tunnel(4, "flags encap-copy-df", "set interface mtu 1500 out")).send("in", big);
  expect(outcome.sent.map(({ bytes }) => read(bytes))).toMatchObject([{ type: 3, code: 4, data: 1480 }]);
});

test("encap-inner-hash spreads one tunnel's flows over the paths to its far end", async () => {
  const paths =
    "set ip neighbor out 10.1.0.3 02:00:00:00:01:03\nip route add 192.0.2.1/32 via 10.1.0.2 out via 10.1.0.3 out";
  for (const [more, pathCount] of [
    ["", 1],
    ["flags encap-inner-hash", 2],
  ]) {
    const router = await twoLinks(
      `create ipip tunnel src 10.1.0.1 dst 192.0.2.1 ${more}\n${routesInto("ipip0")}\n${paths}`,
    );
    const flows = Array.from({ length: 64 }, (_, port) => frame(outbound(4, { ports: [port, 9] })));
    expect(
      new Set(
        router
          .send("in", ...flows)
          .out("out")
          .map((bytes) => read(bytes).toMac),
      ).size,
    ).toBe(pathCount);
  }
});

test("a tunnel that is routed into itself drops its packets", async () => {
  const router = await tunnel(6, "", "ip route add 2001:db8:1::2/128 via ipip0");
  const { drops } = router.send("in", frame(outbound(4)));
  expect([drops, router.buffersInUse()]).toEqual([{ "ipip0-tx: tunnels nest too deep": 1 }, 0]);
});

test("tunnels are made, shown and deleted by commands and by messages", async () => {
  const router = await apiRouter("create ipip tunnel src 10.0.0.1 dst 10.0.0.2");
  const settings = {
    src: "::1",
    dst: "::2",
    instance: 7,
    dscp: "IP_API_DSCP_EF",
    flags: ["TUNNEL_API_ENCAP_DECAP_FLAG_ENCAP_COPY_ECN"],
  };
  const { sw_if_index } = await router.vpp.call("ipip_add_tunnel", {
    tunnel: { ...settings, src: "2001::1", dst: "2001::2" },
  });
  expect(
    await router.cli("show ipip tunnel"),
  ).toBe(`[0] instance 0 src 10.0.0.1 dst 10.0.0.2 table-ID 0 sw-if-idx 1 flags [none] dscp CS0
[7] instance 7 src 2001::1 dst 2001::2 table-ID 0 sw-if-idx 2 flags [encap-copy-ecn ] dscp EF
`);
  expect(await dumped(router.vpp, "ipip_tunnel_dump", { sw_if_index })).toMatchObject([
    { tunnel: { instance: 7, flags: settings.flags } },
  ]);
  expect(await retvalOf(router.vpp, "ipip_add_tunnel", { tunnel: { src: "10.0.0.1", dst: "10.0.0.2" } })).toBe(-79);
  expect(await router.refusal("create ipip tunnel src 10.0.0.1 dst 224.0.0.1")).toContain("cannot end a tunnel");
  expect(await router.refusal("create ipip tunnel src 10.0.0.1 dst 10.0.0.3 p2mp")).toContain("not supported");
  await router.vpp.call("ipip_del_tunnel", { sw_if_index });
  expect(await router.cli("delete ipip tunnel sw_if_index 1\nshow ipip tunnel")).toBe(
    "No IPIP tunnels configured...\n",
  );
});
