/** A naive ESP peer that shares no code with the router. */
import { expect } from "bun:test";
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from "node:crypto";
import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { hex, u32 } from "../../support/frames.ts";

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
