/** What a cryptographic engine offers. All work is done in place, and every position is an offset into the arena. */

export interface Algorithm {
  /** As VPP spells it in `set crypto handler`. */
  readonly name: string;
  /** As libcrypto and node:crypto do. */
  readonly libraryName: string;
}

export interface CipherAlgorithm extends Algorithm {
  readonly mode: "cbc" | "ctr" | "aead";
  readonly keyBytes: number;
}

export const BLOCK_BYTES = 16;
export const NONCE_BYTES = 12;
export const TAG_BYTES = 16;

function aes(mode: "cbc" | "ctr" | "gcm", bits: number): CipherAlgorithm {
  const name = `aes-${bits}-${mode}`;
  return { name, libraryName: name, mode: mode === "gcm" ? "aead" : mode, keyBytes: bits / 8 };
}

export const CIPHERS: readonly CipherAlgorithm[] = [
  ...(["cbc", "ctr", "gcm"] as const).flatMap((mode) => [128, 192, 256].map((bits) => aes(mode, bits))),
  { name: "chacha20-poly1305", libraryName: "chacha20-poly1305", mode: "aead", keyBytes: 32 },
];

export const HMACS: readonly Algorithm[] = [1, 256, 384, 512].map((kind) => ({
  name: `hmac-sha-${kind}`,
  libraryName: `sha${kind}`,
}));

export const ALGORITHMS: readonly Algorithm[] = [...CIPHERS, ...HMACS];

/** It holds a key, which `free` wipes. Its methods return false if they fail. */
interface Keyed {
  free(): void;
}

/** AES-CBC, on whole blocks, or AES-CTR. `iv` has BLOCK_BYTES. */
export interface Cipher extends Keyed {
  encrypt(iv: number, start: number, length: number): boolean;
  decrypt(iv: number, start: number, length: number): boolean;
}

/** The tag follows the text. */
export interface Aead extends Keyed {
  seal(nonce: number, aad: number, aadBytes: number, start: number, length: number): boolean;
  /** It compares the tag in constant time. After a failure the text is not to be used. */
  open(nonce: number, aad: number, aadBytes: number, start: number, length: number): boolean;
}

/** The code covers the text and then `extraBytes` from `extra`. Its first `tagBytes` follow the text. */
export interface Mac extends Keyed {
  sign(start: number, length: number, extra: number, extraBytes: number, tagBytes: number): boolean;
  /** It compares in constant time. */
  verify(start: number, length: number, extra: number, extraBytes: number, tagBytes: number): boolean;
}

export interface Engine {
  readonly name: string;
  /** Of the engines that have an algorithm, the highest does it, unless another was chosen. */
  readonly priority: number;
  describe(): string;
  supports(algorithm: Algorithm): boolean;
  cipher(algorithm: CipherAlgorithm, key: Uint8Array): Cipher;
  aead(algorithm: CipherAlgorithm, key: Uint8Array): Aead;
  mac(algorithm: Algorithm, key: Uint8Array): Mac;
}
