/** conf/ipv6-only-gateway.vpp, between a Linux host and an IPv4-only network with dnsmasq. */
import { expect } from "bun:test";
import { apiClient } from "../support/api.ts";
import { eventually, scratchFolder } from "../support/binary.ts";
import { newHost, routerOnHost, untilShown, wire } from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";
import { startDnsmasq, startServers, udpEcho } from "../support/services.ts";

const test = testNeeding("root", "ip", "ping", "traceroute", "tshark", "dnsmasq", "dig", "curl");
const SERVER = "64:ff9b::cb00:7102";
const MANY = Array.from({ length: 100 }, (_, i) => `--host-record=many.test,198.51.100.${100 + i}`);

/** client ─ router ─ provider ─ server, where the last link has a small MTU that the server keeps quiet about. */
async function network(workers, change = (script) => script) {
  const [client, provider, server] = [await newHost(), await newHost(), await newHost()];
  const prepare = (host) => Promise.all([wire(host, "eth0", provider, "eth0"), wire(host, "eth1", client, "eth0")]);
  const router = await routerOnHost("", { startup: `cpu { workers ${workers} }`, prepare });
  await wire(provider, "eth1", server, "eth0", 1400);
  await provider.run(`ip address add 192.0.2.1/24 dev eth0; ip address add 203.0.113.1/24 dev eth1
    echo 1 > /proc/sys/net/ipv4/ip_forward`);
  await server.run("ip address add 203.0.113.2/24 dev eth0; ip route add default via 203.0.113.1 advmss 1460");
  const options = [
    "--dhcp-range=192.0.2.50,192.0.2.50,2m",
    "--no-ping",
    "--host-record=server.test,203.0.113.2",
    ...MANY,
  ];
  const { leases } = await startDnsmasq(provider, ...options);
  await startServers(server);
  await router.cli(change(await Bun.file("conf/ipv6-only-gateway.vpp").text()));
  await untilShown(
    router,
    "show dhcp client",
    /DHCP_BOUND installed 1 addr 192.0.2.50\/24 gw 192.0.2.1 .* dns 192.0.2.1/,
  );
  return { client, provider, server, router, leases };
}

for (const workers of [0, 1]) {
  test(`a host configures itself, and reaches an IPv4-only server, with ${workers} workers`, async () => {
    const { client, provider, server, router, leases } = await network(workers);
    expect(await Bun.file(leases).text()).toContain("192.0.2.50 ipv6-only-gateway");
    await eventually(async () => /2001:2:0:64:.*dynamic/.test(await client.run("ip -6 address show eth0")));

    const fields = "-T fields -e icmpv6.opt.rdnss -e icmpv6.opt.pref64.prefix";
    const advertised = await client.run(`tshark -i eth0 -c 1 -a duration:60 -f 'icmp6 and ip6[40] = 134' ${fields}`);
    expect(advertised).toBe("2001:2:0:64::1\t64:ff9b::\n");
    const resolver = advertised.split("\t")[0];
    const dig = (question) => client.run(`dig +short @${resolver} ${question}`);
    expect([await dig("server.test AAAA"), await dig("+tcp server.test AAAA")]).toEqual([`${SERVER}\n`, `${SERVER}\n`]);
    expect(await dig(`-x ${SERVER}`)).toEndWith("\nserver.test.\n");
    expect((await dig("many.test AAAA")).match(/^64:ff9b::/gm)).toHaveLength(100);

    expect([await client.reaches(SERVER), await client.reaches(SERVER, "-s 4000")]).toEqual([true, true]);
    const hops = (await client.run(`traceroute -n -q 1 -N 1 ${SERVER}`)).match(/(?<=^ \d {2})\S+/gm);
    expect(hops).toEqual([resolver, "64:ff9b::c000:201", SERVER]);
    expect(await client.run(`${udpEcho(SERVER, 10)}; ${udpEcho(SERVER, 5000)}`)).toBe("intact\nintact\n");
    const data = `${scratchFolder({ data: crypto.getRandomValues(new Uint8Array(16 << 20)) })}/data`;
    const curl = `curl -sS --noproxy '*' 'http://[${SERVER}]/'`;
    expect(await client.run(`${curl} --data-binary @${data} | cmp - ${data}; ${curl}`)).toBe("hello, 192.0.2.50");
    expect(await client.run(`ip -6 route get ${SERVER}`)).toContain("mtu 1420");

    expect(await server.reaches("192.0.2.50")).toBe(true);
    expect((await provider.attempt("dig +tries=1 +time=1 @192.0.2.50 server.test")).stdout).toContain(
      "no servers could be reached",
    );
    await router.cli("set dhcp client del intfc host-eth0");
    await eventually(async () => (await Bun.file(leases).text()) === "");
    expect(await router.cli("show nat64 pool\nshow nat64 bib")).toBe("NAT64 pool:\nNAT64 BIB entries:\n");
  });
}

test("with the broadcast flag off, a lease is taken and renewed by unicast", async () => {
  const { router } = await network(0, (script) => script.replace("hostname", "broadcast-flag off hostname"));
  await router.cli("set clock adjust 70");
  await untilShown(router, "show errors", / 2 +dhcp-client +DHCP acks taken/);
  expect(await router.cli("show dhcp client verbose")).toMatch(/expires in 1\d\d s\n phase: bound/);
});

test("a program looks up names and addresses through the leased name server", async () => {
  const { router } = await network(0);
  const vpp = await apiClient(`${router.folder}/api.sock`);
  const found = await vpp.call("dns_resolve_name", { name: [...Buffer.from("server.test")] });
  expect(found).toMatchObject({ ip4_set: 1, ip6_set: 0, ip4_address: [203, 0, 113, 2] });
  expect(String.fromCharCode(...(await vpp.call("dns_resolve_ip", { address: found.ip4_address })).name)).toBe(
    "server.test",
  );
});
