/** A naive ESP peer that shares no code with the router, and routers that talk to it. */
import { expect } from "bun:test";
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from "node:crypto";
import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { hex, u32 } from "../../support/frames.ts";
import { FAR_MAC, frame, HOSTS, ip, read, twoLinks, udp } from "../../support/packets.ts";

export const ENGINES = ["openssl", "node"];
/** The router's end of a tunnel, and the peer's, on the link `out`. */
export const ENDS = { 4: ["10.1.0.1", "10.1.0.2"], 6: ["2001:db8:1::1", "2001:db8:1::2"] };
/** A host behind the peer. */
export const BEYOND = { 4: "172.16.0.9", 6: "2001:db8:99::9" };

const HMACS = {
  "sha1-96": ["sha1", 12],
  "sha-256-96": ["sha256", 12],
  "sha-256-128": ["sha256", 16],
  "sha-384-192": ["sha384", 24],
  "sha-512-256": ["sha512", 32],
};
const AES_BITS = [128, 192, 256];
export const SUITES = [
  ...AES_BITS.map((bits) => [`aes-gcm-${bits}`]),
  ["chacha20-poly1305"],
  ...AES_BITS.map((bits, i) => [`aes-cbc-${bits}`, Object.keys(HMACS)[i]]),
  ...AES_BITS.map((bits, i) => [`aes-ctr-${bits}`, Object.keys(HMACS)[i + 2]]),
  ["none", "sha-256-128"],
];

export class PeerSa {
  salt = hex("c0ffee01");
  sequence = 0;

  constructor(id, [cipher, integrity] = ["aes-gcm-128"], { usesEsn = false } = {}) {
    const [, mode, bits] = /^aes-(\w+)-(\d+)$/.exec(cipher) ?? [cipher, cipher, 256];
    Object.assign(this, { id, spi: 1000 + id, cipher, integrity, mode, usesEsn, name: `aes-${bits}-${mode}` });
    this.key = Buffer.alloc(bits / 8, `cipher ${id}`);
    this.hmacKey = Buffer.alloc(20, `hmac ${id}`);
    this.isAead = mode === "gcm" || mode === "chacha20-poly1305";
    this.ivBytes = { none: 0, cbc: 16 }[mode] ?? 8;
    this.icvBytes = this.isAead ? 16 : (HMACS[integrity]?.[1] ?? 0);
    this.alignment = mode === "cbc" ? 16 : 4;
  }

  /** The command that gives the router this SA. */
  command(more = "") {
    const cipher = `crypto-alg ${this.cipher} crypto-key ${this.key.toHex()} salt 0x${this.salt.toHex()}`;
    const hmac = this.integrity ? `integ-alg ${this.integrity} integ-key ${this.hmacKey.toHex()}` : "";
    return `ipsec sa add ${this.id} spi ${this.spi} ${cipher} ${hmac} ${this.usesEsn ? "use-esn" : ""} ${more}`;
  }

  /** `spoil` may change the padded text before it is encrypted. */
  seal(payload, nextHeader, { sequence = ++this.sequence, spoil = () => {} } = {}) {
    const padding = Array.from({ length: -(payload.length + 2) & (this.alignment - 1) }, (_, i) => i + 1);
    const text = Buffer.concat([payload, Buffer.of(...padding, padding.length, nextHeader)]);
    spoil(text);
    const header = Buffer.concat([u32(this.spi), u32(sequence % 2 ** 32)]);
    const iv = randomBytes(this.ivBytes);
    const high = Math.floor(sequence / 2 ** 32);
    const body = Buffer.concat([header, iv, this.transform(true, header, iv, text, high)]);
    return Buffer.concat([body, this.hmacOf(body, high)]);
  }

  /** Expects the packet to be authentic, and padded no more than it must be. */
  open(esp, high = 0) {
    const [header, iv] = [esp.subarray(0, 8), esp.subarray(8, 8 + this.ivBytes)];
    const body = esp.subarray(0, esp.length - (this.isAead ? 0 : this.icvBytes));
    expect([header.readUInt32BE(0), esp.subarray(body.length)]).toEqual([this.spi, this.hmacOf(body, high)]);
    const text = this.transform(false, header, iv, body.subarray(8 + iv.length), high);
    const padding = [...text.subarray(text.length - 2 - text.at(-2), -2)];
    expect(padding).toEqual(padding.map((_, i) => i + 1));
    expect([text.length % this.alignment, padding.length < this.alignment]).toEqual([0, true]);
    return {
      sequence: header.readUInt32BE(4),
      iv,
      nextHeader: text.at(-1),
      payload: text.subarray(0, -2 - padding.length),
    };
  }

  hmacOf(body, high) {
    if (!this.integrity) return Buffer.alloc(0);
    const hmac = createHmac(HMACS[this.integrity][0], this.hmacKey).update(body);
    return (this.usesEsn ? hmac.update(u32(high)) : hmac).digest().subarray(0, this.icvBytes);
  }

  transform(encrypts, header, iv, text, high) {
    const nonce = Buffer.concat([this.salt, iv]);
    const aad = this.usesEsn ? Buffer.concat([header.subarray(0, 4), u32(high), header.subarray(4)]) : header;
    if (this.mode === "none") return text;
    if (this.mode === "chacha20-poly1305") {
      return Buffer.from(chacha20poly1305(this.key, nonce, aad)[encrypts ? "encrypt" : "decrypt"](text));
    }
    const start = { gcm: nonce, ctr: Buffer.concat([nonce, u32(1)]), cbc: iv }[this.mode];
    const aes = (encrypts ? createCipheriv : createDecipheriv)(this.name, this.key, start).setAutoPadding(false);
    if (!this.isAead) return Buffer.concat([aes.update(text), aes.final()]);
    aes.setAAD(aad);
    if (encrypts) return Buffer.concat([aes.update(text), aes.final(), aes.getAuthTag()]);
    return Buffer.concat([aes.setAuthTag(text.subarray(-16)).update(text.subarray(0, -16)), aes.final()]);
  }
}

export const protocolOf = (packet) => (packet[0] >> 4 === 4 ? 4 : 41);
export const outbound = (family, more) => udp({ from: HOSTS[family].near, to: BEYOND[family], ...more });
export const inbound = (family, more) => udp({ from: BEYOND[family], to: HOSTS[family].near, ...more });
export const onOutLink = (packet) => frame(packet, { to: "02:00:00:00:01:01", from: FAR_MAC });

export function fromPeer(payload, { family = 4, protocol = 50 } = {}) {
  return ip({ from: ENDS[family][1], to: ENDS[family][0], protocol, payload });
}

export function routesInto(name) {
  return `set interface state ${name} up
    set interface unnumbered ${name} use out
    ip route add 172.16.0.0/16 via ${name}
    ip route add 2001:db8:99::/48 via ${name}`;
}

const POLICIES = [
  ["10.0.0.0/24", "172.16.0.0/16"],
  ["2001:db8::/64", "2001:db8:99::/48"],
].flatMap(([local, remote]) =>
  ["outbound sa 1", "inbound sa 2"].map(
    (use) =>
      `ipsec policy add spd 1 priority 10 action protect ${use} local-ip-range ${local} remote-ip-range ${remote}`,
  ),
);

/** The three ways to join two sites, each with SA 1 outbound and SA 2 inbound. */
const STYLES = {
  ipip: ([here, there]) => `create ipip tunnel src ${here} dst ${there}
    ipsec tunnel protect ipip0 sa-out 1 sa-in 2\n${routesInto("ipip0")}`,
  itf: () => `ipsec itf create\nipsec tunnel protect ipsec0 sa-out 1 sa-in 2\n${routesInto("ipsec0")}`,
  policy: () => `ipsec spd add 1\nset interface ipsec spd out 1\n${POLICIES.join("\n")}
    ip route add 172.16.0.0/16 via 10.1.0.2\nip route add 2001:db8:99::/48 via 2001:db8:1::2`,
};
export const STYLE_NAMES = Object.keys(STYLES);

/** `sa` is more words for both SAs. The router gets `sent` and `received`, the peer's views of them, and two verbs. */
export async function site({ style = "ipip", family = 4, suite, usesEsn, sa = "", script = "", startup } = {}) {
  const [sent, received] = [1, 2].map((id) => new PeerSa(id, suite, { usesEsn }));
  const tunnel = (from, to) => (style === "ipip" ? sa : `tunnel src ${from} dst ${to} ${sa}`);
  const adds = [sent.command(tunnel(...ENDS[family])), received.command(tunnel(...ENDS[family].toReversed()))];
  const router = await twoLinks([...adds, STYLES[style](ENDS[family]), script].join("\n"), { startup });
  return Object.assign(router, {
    sent,
    received,
    adds,
    /** Sends clear packets, and returns the outer packets as `read` gives them. */
    encrypt: (...packets) =>
      router
        .send("in", ...packets.map((packet) => frame(packet)))
        .out("out")
        .map(read),
    /** Sends ESP from the peer. */
    receive: (...esps) => router.send("out", ...esps.map((esp) => onOutLink(fromPeer(esp, { family })))),
  });
}

/** The packet as it is after one hop. */
export function forwarded(make, family, more) {
  return make(family, { ...more, ttl: 63 });
}
