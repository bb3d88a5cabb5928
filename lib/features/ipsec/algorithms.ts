/** ESP's algorithms under VPP's names, with the sizes that their RFCs give. */
import { type Algorithm, BLOCK_BYTES, CIPHERS, type CipherAlgorithm, HMACS, TAG_BYTES } from "../crypto/index.ts";

export interface Encryption {
  readonly name: string;
  readonly help: string;
  readonly cipher: CipherAlgorithm | undefined;
  readonly ivBytes: number;
}

export interface Integrity {
  readonly name: string;
  readonly help: string;
  readonly hmac: Algorithm | undefined;
  readonly icvBytes: number;
}

const COUNTER_IV_BYTES = 8;
const RFCS: Readonly<Record<string, number>> = { cbc: 3602, ctr: 3686, gcm: 4106, poly1305: 7634 };

function encryptionBy(cipher: CipherAlgorithm): Encryption {
  return {
    name: cipher.name.replace(/^aes-(\d+)-(\w+)$/, "aes-$2-$1"),
    help: `RFC ${RFCS[cipher.name.replace(/.*-/, "")]}, with a key of ${cipher.keyBytes} bytes`,
    cipher,
    ivBytes: cipher.mode === "cbc" ? BLOCK_BYTES : COUNTER_IV_BYTES,
  };
}

function integrityBy(name: string, hash: string, icvBytes: number, help: string): Integrity {
  return { name, help, hmac: HMACS.find(({ libraryName }) => libraryName === hash), icvBytes };
}

export const NO_ENCRYPTION: Encryption = {
  name: "none",
  help: "RFC 2410: anyone can read the packets",
  cipher: undefined,
  ivBytes: 0,
};
export const NO_INTEGRITY: Integrity = {
  name: "none",
  help: "for a cipher that authenticates",
  hmac: undefined,
  icvBytes: 0,
};

export const ENCRYPTIONS: readonly Encryption[] = [NO_ENCRYPTION, ...CIPHERS.map(encryptionBy)];

export const INTEGRITIES: readonly Integrity[] = [
  NO_INTEGRITY,
  integrityBy("sha1-96", "sha1", 12, "RFC 2404"),
  integrityBy("sha-256-96", "sha256", 12, "the short form that came before RFC 4868"),
  integrityBy("sha-256-128", "sha256", 16, "RFC 4868"),
  integrityBy("sha-384-192", "sha384", 24, "RFC 4868"),
  integrityBy("sha-512-256", "sha512", 32, "RFC 4868"),
];

export function icvBytesOf(encryption: Encryption, integrity: Integrity): number {
  return encryption.cipher?.mode === "aead" ? TAG_BYTES : integrity.icvBytes;
}
