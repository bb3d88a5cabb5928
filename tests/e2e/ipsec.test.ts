/** ESP on the compiled binary: tshark reads its packets, and Linux hosts talk through two routers. */
import { describe, expect } from "bun:test";
import { PeerSa, SUITES } from "../features/ipsec/peer.ts";
import { eventually, runProgram, scratchFolder, startRouter } from "../support/binary.ts";
import { readPcap } from "../support/captures.ts";
import { counterOf, hostBehind, routerOnHost, untilBuffersReturn, untilShown, wire } from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";

const PACKETS = 200;

/** Sends PACKETS packets through the SA, and captures what leaves. */
function encrypting(sa, capture) {
  return `create packet-generator interface pg0
    create packet-generator interface pg1
    set interface state pg0 up
    set interface state pg1 up
    set interface ip address pg0 10.0.0.1/24
    set interface ip address pg1 192.0.2.1/24
    set ip neighbor pg1 192.0.2.2 02:00:00:00:00:02
    ${sa.command("src 192.0.2.1 dst 192.0.2.2")}
    ipsec itf create
    ipsec tunnel protect ipsec0 sa-out 1 sa-in 1
    set interface state ipsec0 up
    ip route add 16.0.0.0/8 via ipsec0
    packet-generator capture pg1 pcap ${capture}
    packet-generator new { name s limit ${PACKETS} size 40-239 interface pg0 node ip4-input
      data { UDP: 10.0.0.2 -> 16.0.0.1 UDP: 40000 -> 40001 incrementing 12 } }
    packet-generator enable`;
}

async function captureOf(sa, options) {
  const capture = `${scratchFolder()}/esp.pcap`;
  const router = await startRouter(encrypting(sa, capture), options);
  await untilShown(router, "show interface pg1", new RegExp(`tx packets +${PACKETS}`));
  await router.cli("packet-generator capture pg1 disable");
  await router.stop();
  return capture;
}

const TSHARK_NAMES = {
  none: "NULL",
  gcm: "AES-GCM with 16 octet ICV [RFC4106]",
  cbc: "AES-CBC [RFC3602]",
  ctr: "AES-CTR [RFC3686]",
  "sha1-96": "HMAC-SHA-1-96 [RFC2404]",
  "sha-256-96": "HMAC-SHA-256-96 [draft-ietf-ipsec-ciph-sha-256-00]",
  "sha-256-128": "HMAC-SHA-256-128 [RFC4868]",
  "sha-384-192": "HMAC-SHA-384-192 [RFC4868]",
  "sha-512-256": "HMAC-SHA-512-256 [RFC4868]",
};

// Before version 4.2, tshark has no ChaCha20-Poly1305 for ESP.
for (const suite of SUITES.filter(([cipher]) => !cipher.startsWith("chacha"))) {
  testNeeding("tshark")(`tshark decrypts and authenticates ${suite.join(" ")}`, async () => {
    const sa = new PeerSa(1, suite);
    const key = `0x${sa.key.toHex()}${sa.mode === "cbc" ? "" : sa.salt.toHex()}`;
    const row = [
      "IPv4",
      "*",
      "*",
      "*",
      TSHARK_NAMES[sa.mode],
      sa.mode === "none" ? "" : key,
      TSHARK_NAMES[sa.integrity] ?? "NULL",
      `0x${sa.hmacKey.toHex()}`,
    ];
    const settings = [
      "esp.enable_encryption_decode:TRUE",
      "esp.enable_authentication_check:TRUE",
      "udp.check_checksum:TRUE",
      `uat:esp_sa:${row.map((cell) => `"${cell}"`)}`,
    ];
    const fields = ["esp.sequence", "esp.icv_good", "udp.dstport", "udp.checksum.status"].flatMap((field) => [
      "-e",
      field,
    ]);
    const { stdout } = await runProgram([
      "tshark",
      "-nr",
      await captureOf(sa),
      ...settings.flatMap((each) => ["-o", each]),
      "-T",
      "fields",
      ...fields,
    ]);
    expect(stdout.replaceAll("True", "1")).toBe(
      Array.from({ length: PACKETS }, (_, i) => `${i + 1}\t1\t40001\t1\n`).join(""),
    );
  });
}

for (const suite of [["aes-cbc-128", "sha1-96"], ["aes-ctr-128", "sha1-96"], ["aes-gcm-128"]]) {
  testNeeding()(`two runs with the same ${suite[0]} keys have no IV in common`, async () => {
    const sa = new PeerSa(1, suite);
    const packets = [await captureOf(sa), await captureOf(sa)].flatMap(readPcap);
    expect(new Set(packets.map((bytes) => sa.open(bytes.subarray(34)).iv.toHex())).size).toBe(2 * PACKETS);
  });
}

testNeeding("root", "mount")("without libcrypto the binary encrypts with its own engine", async () => {
  const sa = new PeerSa(1, ["chacha20-poly1305"]);
  const capture = `${scratchFolder()}/esp.pcap`;
  const [library] = /\/\S+\/libcrypto\.so\.3/.exec((await runProgram(["/sbin/ldconfig", "-p"])).stdout);
  // The library is hidden in a mount namespace of the router's own.
  const prefix = ["unshare", "--mount", "sh", "-ec", `mount --bind /dev/null ${library}; exec "$@"`, "-"];
  const router = await startRouter(encrypting(sa, capture), { prefix });
  await untilShown(router, "show interface pg1", new RegExp(`tx packets +${PACKETS}`));
  expect(await router.cli("packet-generator capture pg1 disable\nshow crypto engines")).toMatch(
    /openssl .*not available.*\nnode .*\(in use\)/,
  );
  expect(await router.refusal("set crypto handler all openssl")).toContain("cannot load libcrypto.so.3");
  expect(
    readPcap(capture)
      .map((bytes) => sa.open(bytes.subarray(34)).sequence)
      .at(-1),
  ).toBe(PACKETS);
});

/** SA 10 × generation + side is what that side sends with. */
function addSas(generation, inTunnelMode) {
  const add = (side) =>
    new PeerSa(10 * generation + side, undefined, { usesEsn: true }).command(
      `use-anti-replay ${inTunnelMode ? `src 192.0.2.${side} dst 192.0.2.${3 - side}` : ""}`,
    );
  return `${add(1)}\n${add(2)}`;
}

const policies = (side, change, priority, use) =>
  [
    `10.${side}.0.0/24 remote-ip-range 10.${3 - side}.0.0/24`,
    `2001:db8:${side}::/64 remote-ip-range 2001:db8:${3 - side}::/64`,
  ]
    .map((ranges) => `ipsec policy ${change} spd 1 priority ${priority} action protect ${use} local-ip-range ${ranges}`)
    .join("\n");

/** For each way to join the sites: the first configuration, and the three steps from generation `old` to the next. */
const STYLES = {
  "a protected tunnel": {
    start: (side) => `${addSas(1)}
      create ipip tunnel src 192.0.2.${side} dst 192.0.2.${3 - side}
      ipsec tunnel protect ipip0 sa-out ${10 + side} sa-in ${13 - side}
      set interface state ipip0 up
      set interface unnumbered ipip0 use tap${side}
      ip route add 10.0.0.0/8 via ipip0
      ip route add 2001:db8::/32 via ipip0`,
    rekey(side, old) {
      const [out, from] = [10 * old + side, 10 * old + 3 - side];
      return [
        `${addSas(old + 1)}\nipsec tunnel protect ipip0 sa-out ${out} sa-in ${from} sa-in ${from + 10}`,
        `ipsec tunnel protect ipip0 sa-out ${out + 10} sa-in ${from} sa-in ${from + 10}`,
        `ipsec tunnel protect ipip0 sa-out ${out + 10} sa-in ${from + 10}\nipsec sa del ${out}\nipsec sa del ${from}`,
      ];
    },
  },
  policies: {
    start: (side) => `${addSas(1, true)}
      ipsec spd add 1
      ${policies(side, "add", 1, `outbound sa ${10 + side}`)}
      ${policies(side, "add", 1, `inbound sa ${13 - side}`)}
      set interface ipsec spd host-wan 1 strict
      set interface ip address host-wan 2001:db8:ff::${side}/64
      ip route add 10.0.0.0/8 via 192.0.2.${3 - side}
      ip route add 2001:db8::/32 via 192.0.2.${3 - side} host-wan`,
    rekey(side, old) {
      const [out, from] = [10 * old + side, 10 * old + 3 - side];
      return [
        `${addSas(old + 1, true)}\n${policies(side, "add", old + 1, `inbound sa ${from + 10}`)}`,
        policies(side, "add", old + 1, `outbound sa ${out + 10}`),
        `${policies(side, "del", old, `outbound sa ${out}`)}\n${policies(side, "del", old, `inbound sa ${from}`)}
          ipsec sa del ${out}\nipsec sa del ${from}`,
      ];
    },
  },
};

describe.each([
  ["no worker", "", []],
  ["one worker", "cpu { workers 1 }", ["two cores"]],
])("with %s", (_, startup, needs) => {
  for (const [name, { start, rekey }] of Object.entries(STYLES)) {
    testNeeding(
      "root",
      "tun",
      "ip",
      "ping",
      ...needs,
    )(`hosts run bulk TCP through ${name}, across rekeys`, async () => {
      const routers = await Promise.all([1, 2].map(() => routerOnHost("", { startup })));
      const onBoth = (commands) => Promise.all(routers.map((router, i) => router.cli(commands(i + 1))));
      await wire(routers[0].host, "wan", routers[1].host, "wan");
      const [west, east] = await Promise.all(routers.map((router, i) => hostBehind(router, i + 1, "tap gso")));
      await onBoth(
        (side) => `create host-interface name wan
          set interface state host-wan up
          set interface ip address host-wan 192.0.2.${side}/24
          ${start(side)}`,
      );
      let generation = 1;
      /** Rekeys for as long as the data flows, and returns how many rekeys it outlasted. */
      async function transferWhileRekeying(address, mebibytes) {
        const received = () => counterOf(routers[1], "host-wan", "rx bytes");
        const [before, first] = [await received(), generation];
        const transfer = west.echoFrom(east, address, mebibytes);
        await eventually(async () => (await received()) > before + 2 ** 20);
        for (; Bun.peek.status(transfer) === "pending"; generation++) {
          for (const step of [0, 1]) await onBoth((side) => rekey(side, generation)[step]);
          // Once a ping has come back, no packet of the old SAs is still on its way.
          expect(await west.reaches(address)).toBe(true);
          await onBoth((side) => rekey(side, generation)[2]);
        }
        expect(await transfer).toBe("intact");
        return generation - first - 1;
      }
      for (const address of ["10.2.0.2", "2001:db8:2::2"]) {
        expect(await west.reaches(address)).toBe(true);
        for (let mebibytes = 32; (await transferWhileRekeying(address, mebibytes)) < 1; ) mebibytes *= 2;
        expect(await west.reaches(address, "-s 3000")).toBe(true);
      }
      for (const router of routers) {
        const faults = JSON.parse(await router.cli("show errors | json")).filter(
          ({ node, severity }) => /^(esp|ipsec)/.test(node) && severity === "error",
        );
        expect(faults.filter(({ reason }) => reason !== "ESP packet exceeds the MTU")).toEqual([]);
        await untilBuffersReturn(router);
      }
    });
  }
});
