import { describe, expect, test } from "bun:test";
import { ALGORITHMS, ENGINES as ALL_ENGINES } from "../../../lib/features/crypto/index.ts";
import { allocateBlock, bytes, freeBlock } from "../../../lib/system/arena.ts";
import { afterThisTest } from "../../support/binary.ts";
import { countingBytes, hex } from "../../support/frames.ts";
import { read, twoLinks } from "../../support/packets.ts";
import { SUITES } from "./peer.ts";
import { ENGINES, forwarded, inbound, onOutLink, outbound, site } from "./support.ts";

/** Lays byte strings out in the arena, back to back, and returns their offsets. */
function placed(...parts) {
  const block = allocateBlock(4096);
  afterThisTest(() => freeBlock(block));
  bytes.set(Buffer.concat(parts), block.offset);
  return parts.map((_, i) => block.offset + Buffer.concat(parts.slice(0, i)).length);
}

const hexAt = (start, length) => bytes.subarray(start, start + length).toHex();
const algorithm = (wanted) => ALGORITHMS.find(({ name }) => name === wanted);
const pingData = countingBytes(0x38).subarray(8).toHex();

/** Each is an SA, a whole ESP packet, the inner destination, and the ICMP message inside. */
const PACKETS = {
  "RFC 3602 case 5": [
    "spi 0x4321 crypto-alg aes-cbc-128 crypto-key 90d382b410eeba7ad938c46cec1a82bf",
    `4500007c 08f20000 4032f9a5 c0a87b03 c0a87b64 00004321 00000001 e96e8c08 ab465763 fd098d45 dd3ff893
     f663c25d 325c18c6 a9453e19 4e120849 a4870b66 cc6b9965 330013b4 898dc856 a4699e52 3a55db08
     0b59ec3a 8e4b7e52 775b07d1 db34ed9c 538ab50c 551b874a a269add0 47ad2d59 13ac19b7 cfbad4a6`,
    "192.168.123.100",
    `08000ebda70a00008e9c083db95b0700${pingData}`,
  ],
  "RFC 3602 case 7": [
    "spi 0x8765 crypto-alg aes-cbc-128 crypto-key 0123456789abcdef0123456789abcdef src 192.168.123.3 dst 192.168.123.200",
    `4500008c 09050000 4032f91e c0a87b03 c0a87bc8 00008765 00000002 f4e76524 4f6407ad f13dc138 0f673f37
     773b5241 a4c44922 5e4f3ce5 ed611b0c 237ca96c f74a9301 3c1b0ea1 a0cf70f8 e4ecaec7 8ac53aad 7a0f022b 859243c6
     47752e94 a859352b 8a4d4d2d ecd136e5 c177f132 ad3fbfb2 201ac990 4c74ee0a 109e0ca1 e4dfe9d5 a100b842 f1c22f0d`,
    "192.168.123.200",
    `08009f76a90a0100b49c083d02a20400${pingData}`,
  ],
  "RFC 7634 appendix A": [
    `spi 0x01020304 crypto-alg chacha20-poly1305 crypto-key ${countingBytes(0xa0).subarray(0x80).toHex()} salt 0xa0a1a2a3 src 203.0.113.153 dst 203.0.113.5`,
    `4500008c 23450000 4032de5b cb007199 cb007105 01020304 00000005 10111213 14151617
     24039428 b97f417e 3c13753a 4f05087b 67c352e6 a7fab1b9 82d466ef 407ae5c6 14ee8099 d52844eb 61aa95df
     ab4c02f7 2aa71e7c 4c4f64c9 befe2fac c638e8f3 cbec163f ac469b50 2773f6fb 94e664da 9165b828 29f641e0
     76aaa826 6b7fb0f7 b11b3699 07e1ad43`,
    "192.0.2.5",
    `08005b7a3a080000553bec1000073627${pingData}`,
  ],
};

describe.each(ENGINES)("the engine %s", (name) => {
  const engine = ALL_ENGINES.find((each) => each.name === name);

  test.each(Object.keys(PACKETS))("decrypts the packet of %s", async (title) => {
    const [sa, packet, destination, message] = PACKETS[title];
    const router = await twoLinks(`set crypto handler all ${name}
      ipsec sa add 1 ${sa}
      ipsec spd add 1
      ipsec policy add spd 1 inbound action protect sa 1
      set interface ipsec spd out 1
      ip route add ${destination}/32 via 10.0.0.2`);
    const [clear] = router
      .send("out", onOutLink(hex(packet)))
      .out("in")
      .map(read);
    expect([clear.to, clear.protocol, clear.payload.toHex()]).toEqual([destination, 1, message]);
  });

  test("encrypts as in RFC 3686, vector 1", () => {
    const [counter, text] = placed(hex("00000030 0000000000000000 00000001"), Buffer.from("Single block msg"));
    engine.cipher(algorithm("aes-128-ctr"), hex("ae6852f8121067cc4bf7a5765577f39e")).encrypt(counter, text, 16);
    expect(hexAt(text, 16)).toBe("e4095d4fb7a7b3792d6175a3261311b8");
  });

  test("seals as in the GCM specification, test case 4", () => {
    const clear = `d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a72
      1c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39`;
    const [nonce, aad, text] = placed(
      hex("cafebabefacedbaddecaf888"),
      hex("feedfacedeadbeeffeedfacedeadbeefabaddad2"),
      hex(clear),
    );
    engine.aead(algorithm("aes-128-gcm"), hex("feffe9928665731c6d6a8f9467308308")).seal(nonce, aad, 20, text, 60);
    expect([hexAt(text, 8), hexAt(text + 60, 16)]).toEqual(["42831ec221777424", "5bc94fbc3221a5db94fae95ae7121a47"]);
  });

  test.each([
    ["hmac-sha-1", "effcdf6ae5eb2fa2d27416d5"],
    ["hmac-sha-256", "5bdcc146bf60754e6a042426089575c7"],
    ["hmac-sha-384", "af45d2e376484031617f78d2b58a6b1b9c7ef464f5a01b47"],
    ["hmac-sha-512", "164b7a7bfcf819e2e395fbe73b56e0a387bd64222e831fd610270cd7ea250554"],
  ])("signs with %s as in RFC 2202 and RFC 4231, case 2", (hmac, tag) => {
    const [text] = placed(Buffer.from("what do ya want for nothing?"));
    engine.mac(algorithm(hmac), Buffer.from("Jefe")).sign(text, 28, text, 0, tag.length / 2);
    expect(hexAt(text + 28, tag.length / 2)).toBe(tag);
  });

  test.each(SUITES.map((suite) => [suite.join(" "), suite]))(
    "%s agrees with a peer, and takes no changed bit",
    async (_, suite) => {
      for (const usesEsn of [false, true]) {
        const router = await site({ suite, usesEsn, script: `set crypto handler all ${name}` });
        const sizes = [0, 1, 2, 3, 15, 16, 17, 1400, 2003 - 42, 2048 - 42, 8900 - 42];
        for (const size of sizes) {
          const [outer] = router.encrypt(outbound(4, { size }));
          expect(router.sent.open(outer.payload).payload).toEqual(forwarded(outbound, 4, { size }));
          const [clear] = router.receive(router.received.seal(inbound(4, { size }), 4)).out("in");
          expect(read(clear).packet).toEqual(forwarded(inbound, 4, { size }));
        }
        const good = router.received.seal(inbound(4), 4);
        const spoilt = [...good.keys()].slice(4).map((at) => Buffer.from(good).fill(good[at] ^ 0x10, at, at + 1));
        const reason = router.received.isAead ? "ESP decryption failed" : "integrity check failed";
        expect(router.receive(...spoilt).drops).toEqual({ [`esp4-decrypt-tun: ${reason}`]: spoilt.length });
        expect(router.receive(good).out("in")).toHaveLength(1);
      }
    },
  );
});

test("an SA changes engines between two packets", async () => {
  const router = await site({ suite: ["aes-cbc-128", "sha1-96"] });
  const sequences = [];
  for (const change of ["all openssl", "hmac-sha-1 node", "all node", "all openssl"]) {
    await router.cli(`set crypto handler ${change}`);
    sequences.push(router.sent.open(router.encrypt(outbound(4))[0].payload).sequence);
    const inUse = (await router.cli("show crypto engines")).match(/^\w+(?=.*\(in use\)$)/gm);
    expect(inUse).toEqual(change.startsWith("all") ? [change.slice(4)] : ENGINES);
  }
  expect(sequences).toEqual([1, 2, 3, 4]);
  expect(await router.cli("set crypto handler all ipsecmb")).toContain("not supported");
  expect(await router.refusal("set crypto handler all opensl")).toContain("did you mean `openssl'");
});

test.each([
  ["aes-cbc-128", "sha1-96"],
  ["aes-ctr-128", "sha1-96"],
  ["aes-gcm-128", undefined],
])("%s repeats no IV, on two workers, with its numbers set back, or in an SA that is added again", async (...suite) => {
  const router = await site({ suite: suite.slice(0, 2), startup: "cpu { workers 2 }" });
  const ivs = [];
  for (const change of ["", "ipsec sa bind 1 0", "test ipsec sa 1 seq 0", `ipsec sa del 1\n${router.adds[0]}`]) {
    await router.cli(change);
    const outers = router.encrypt(...Array(100).fill(outbound(4)));
    ivs.push(...outers.map(({ payload }) => router.sent.open(payload).iv.toHex()));
  }
  expect(new Set(ivs).size).toBe(400);
  // A counter would keep its first bytes from one packet to the next.
  if (suite[0].includes("cbc")) expect(new Set(ivs.map((iv) => iv.slice(0, 12))).size).toBe(400);
});
