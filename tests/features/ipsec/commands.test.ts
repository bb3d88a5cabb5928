import { expect, test } from "bun:test";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";
import { testRouter } from "../../support/router.ts";
import { inbound, outbound, site } from "./support.ts";

const KEY = "00112233445566778899aabbccddeeff";
const SA = `ipsec sa add 7 spi 7 crypto-alg aes-gcm-128 crypto-key ${KEY}`;

test("a bad command says why, quotes no key, and changes nothing", async () => {
  const router = await site({
    script: "ipsec itf create\ncreate ipip tunnel src 10.0.0.1 dst 10.1.0.2\nipsec spd add 1",
  });
  const before = await router.cli("show running-config");
  for (const [line, reason] of Object.entries({
    [SA.replace("add 7", "add 1")]: "SA 1 exists already",
    [`${SA}00`]: "aes-gcm-128 takes a key of 16 bytes, not 17",
    [`${SA}01020304`]: "give its last 4 bytes as the salt",
    [`${SA}0`]: "two hex digits for each byte",
    [SA.replace("crypto-key", "crypto-kye")]: "did you mean `crypto-key'",
    [SA.replace("spi 7", "spi x")]: "4294967295, found `x crypto-alg aes-gcm-128 crypto-key ****",
    [SA.replace("ipsec", "ipsce")]: "did you mean `ipsec'",
    [SA.replace("aes-gcm-128", "des-cbc")]: "unsupported algorithm",
    [SA.replace("crypto-alg aes-gcm-128", "")]: "missing crypto-alg",
    [`${SA} integ-alg sha1-96 integ-key ${KEY}`]: "authenticates by itself",
    [`${SA} ah`]: "AH is not supported",
    [`${SA} tunnel src 10.0.0.1`]: "missing an end",
    [`${SA} src 10.0.0.1 dst ::2`]: "of one family",
    [`${SA} keepalive 20`]: "add udp-encap",
    "ipsec sa del 9": "no SA has the ID 9",
    "ipsec sa bind 1 0": "no such worker",
    "ipsec spd add 1": "SPD 1 exists already",
    "ipsec policy add spd 1 action protect sa 9": "no SA has the ID 9",
    "ipsec policy add spd 1 local-port-range 9 - 1": "runs backwards",
    "ipsec policy del spd 1": "no such policy",
    "ipsec tunnel protect ipsec0 sa-in 2 sa-out 1": "needs SAs in tunnel mode",
    "ipsec tunnel protect ipip1 sa-in 2 sa-out 1": "ipip0 takes SPI 1002 from 10.1.0.2 already",
    "ipsec tunnel protect ipip0 sa-out 1": "1 to 4 inbound SAs",
  })) {
    const message = await router.refusal(line);
    expect(message).toContain(reason);
    expect(message).not.toContain(KEY.slice(0, 8));
  }
  expect(await router.cli("show running-config")).toBe(before);
});

test("keys stay out of traces, logs and the brief views", async () => {
  const router = await site({ script: "trace add test-input 9\nevent-logger trace cli" });
  await router.cli(`ipsec sa del 1\n${router.adds[0]}`);
  router.encrypt(outbound(4));
  router.receive(router.received.seal(inbound(4), 4));
  const shown = await router.cli(
    "show trace\nshow log\nshow event-logger all\nshow ipsec all\nshow ipsec all | json\nshow ipsec sa",
  );
  expect(shown).toContain("esp: sa-index 0 spi 1001 (0x000003e9) seq 1 crypto aes-gcm-128 integrity none");
  expect(shown).toContain("esp: crypto aes-gcm-128 integrity none pkt-seq 1");
  for (const { key } of [router.sent, router.received]) expect(shown).not.toContain(key.toHex().slice(0, 12));
  expect(router.router.cli.holdsSecrets(`ips sa add 1 crypto-k ${KEY}`)).toBe(true);
});

test("a saved configuration loads as it was, with protection before any route", async () => {
  const script = `# vpp running-config, format 1

# system
set crypto handler aes-128-gcm node

# tables
ip table add 5

# devices
create ipip tunnel src 10.0.0.1 dst 10.0.0.2 instance 3 outer-table-id 5 dscp EF flags encap-copy-df flags encap-copy-ecn
ipsec sa add 1 spi 1 esp crypto-alg aes-gcm-128 crypto-key ${KEY} salt 0x00000009 use-esn
ipsec sa add 2 spi 2 esp crypto-alg none integ-alg sha1-96 integ-key 0102 tunnel src 10.0.0.2 dst 10.0.0.1 table-id 5 hop-limit 9 AF11 encap-set-df udp-encap udp-src-port 7 keepalive 20 use-anti-replay anti-replay-size 1024 inbound
ipsec itf create instance 4
ipsec tunnel protect ipip3 sa-in 2 sa-in 8 sa-out 1 await-sa

# interface settings
ipsec spd add 6
ipsec policy add spd 6 priority 9 outbound action protect sa 8 await-sa protocol 6 local-ip-range 10.0.0.0 - 10.0.0.9 remote-ip-range 0.0.0.0 - 255.255.255.255 remote-port-range 80 - 81
ipsec policy add spd 6 priority -1 inbound action discard local-ip-range ::1 - ::2 remote-ip-range ::3 - ::3
set interface ipsec spd ipsec4 6 strict

# routes
ip route add 16.0.0.0/8 via ipip3
`;
  const router = await testRouter(script);
  expect(await router.cli("show running-config")).toBe(script);
  await router.cli(`delete ipip tunnel ipip3\nipsec itf delete ipsec4\nipsec spd del 6\nipsec sa del 1\nipsec sa del 2
    ip table del 5\nset crypto handler all openssl`);
  expect(await router.cli("show running-config")).toBe("# vpp running-config, format 1\n");
  expect(await router.cli("show ip local")).not.toContain("4500");
});

test("the API builds, lists and removes what the CLI does", async () => {
  const router = await apiRouter("loop cr");
  const { vpp } = router;
  const entry = (sad_id, src, dst) => ({
    sad_id,
    spi: sad_id,
    crypto_algorithm: "IPSEC_API_CRYPTO_ALG_AES_GCM_128",
    crypto_key: KEY,
    flags: ["IPSEC_API_SAD_FLAG_IS_TUNNEL"],
    salt: 5,
    tunnel: { src, dst },
  });
  await vpp.call("ipsec_sad_entry_add_v2", { entry: entry(1, "10.0.0.1", "10.0.0.2") });
  const { tunnel: _, ...flat } = entry(2);
  await vpp.call("ipsec_sad_entry_add_del", {
    is_add: true,
    entry: { ...flat, tunnel_src: "10.0.0.2", tunnel_dst: "10.0.0.1" },
  });
  const { sw_if_index } = await vpp.call("ipsec_itf_create", { itf: {} });
  await vpp.call("ipsec_tunnel_protect_update", { tunnel: { sw_if_index, sa_out: 1, sa_in: [2] } });
  await vpp.call("ipsec_sad_entry_update", { sad_id: 1, is_tun: true, tunnel: { src: "10.0.0.1", dst: "10.0.0.3" } });
  await vpp.call("ipsec_spd_add_del", { is_add: true, spd_id: 1 });
  await vpp.call("ipsec_interface_add_del_spd", { is_add: true, sw_if_index: 1, spd_id: 1 });
  await vpp.call("ipsec_spd_entry_add_del", { is_add: true, entry: { spd_id: 1, remote_address_stop: "0.0.0.9" } });
  const same = await testRouter(`loop cr\nipsec itf create\nipsec spd add 1\nset interface ipsec spd loop0 1
    ipsec sa add 1 spi 1 crypto-alg aes-gcm-128 crypto-key ${KEY} salt 5 src 10.0.0.1 dst 10.0.0.3
    ipsec sa add 2 spi 2 crypto-alg aes-gcm-128 crypto-key ${KEY} salt 5 src 10.0.0.2 dst 10.0.0.1
    ipsec tunnel protect ipsec0 sa-in 2 sa-out 1
    ipsec policy add spd 1 inbound local-ip-range 0.0.0.0 remote-ip-range 0.0.0.0-0.0.0.9 local-port-range 0 remote-port-range 0`);
  expect(await router.cli("show running-config")).toBe(await same.cli("show running-config"));
  for (const name of [
    "ipsec_sa_dump",
    "ipsec_sa_v2_dump",
    "ipsec_sa_v3_dump",
    "ipsec_sa_v4_dump",
    "ipsec_sa_v5_dump",
  ]) {
    const expected = {
      entry: { sad_id: 2, crypto_key: KEY, salt: 5 },
      sw_if_index,
      stat_index: 1,
      replay_window: String(2n ** 64n - 1n),
    };
    expect(await dumped(vpp, name, { sa_id: 2 })).toMatchObject([expected]);
  }
  expect(await dumped(vpp, "ipsec_tunnel_protect_dump", { sw_if_index })).toMatchObject([
    { tun: { sa_out: 1, sa_in: [2] } },
  ]);
  expect(await dumped(vpp, "ipsec_spds_dump")).toMatchObject([{ spd_id: 1, npolicies: 1 }]);
  expect(await retvalOf(vpp, "ipsec_sad_entry_add", { entry: entry(1, "10.0.0.1", "10.0.0.2") })).toBe(-116);
  expect(
    await retvalOf(vpp, "ipsec_sad_entry_add", { entry: { ...entry(3), crypto_key: `${KEY}00`, flags: [] } }),
  ).toBe(-156);
  expect(await retvalOf(vpp, "ipsec_itf_delete", { sw_if_index: 1 })).toBe(-2);
  expect(await router.cli("show log")).not.toContain(KEY);
  await vpp.call("ipsec_itf_delete", { sw_if_index });
  expect(await dumped(vpp, "ipsec_tunnel_protect_dump", { sw_if_index: 0xffffffff })).toEqual([]);
});
