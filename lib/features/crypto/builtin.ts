/** node:crypto, which is in the binary. It allocates, and sets the key up again for each packet. */
import type * as NodeCrypto from "node:crypto";
import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { bytes } from "../../system/arena.ts";
import {
  type Aead,
  type Algorithm,
  BLOCK_BYTES,
  type Cipher,
  type Engine,
  type Mac,
  NONCE_BYTES,
  TAG_BYTES,
} from "./engine.ts";

/** Importing it would cost each thread time at its start. */
function library(): typeof NodeCrypto {
  return process.getBuiltinModule("node:crypto");
}

function range(start: number, length: number): Uint8Array {
  return bytes.subarray(start, start + length);
}

/** Returns false if the library refuses, as it does a wrong tag. */
function applyInPlace(operation: NodeCrypto.Cipheriv | NodeCrypto.Decipheriv, start: number, length: number): boolean {
  try {
    const text = operation.update(range(start, length));
    const rest = operation.final();
    bytes.set(text, start);
    bytes.set(rest, start + text.length);
    return true;
  } catch {
    return false;
  }
}

function cipher({ libraryName }: Algorithm, sharedKey: Uint8Array): Cipher {
  const { createCipheriv, createDecipheriv } = library();
  const key = sharedKey.slice();
  return {
    encrypt: (iv, start, length) =>
      applyInPlace(createCipheriv(libraryName, key, range(iv, BLOCK_BYTES)).setAutoPadding(false), start, length),
    decrypt: (iv, start, length) =>
      applyInPlace(createDecipheriv(libraryName, key, range(iv, BLOCK_BYTES)).setAutoPadding(false), start, length),
    free: () => key.fill(0),
  };
}

function gcm({ libraryName }: Algorithm, sharedKey: Uint8Array): Aead {
  const { createCipheriv, createDecipheriv } = library();
  const name = libraryName as NodeCrypto.CipherGCMTypes;
  const options = { authTagLength: TAG_BYTES };
  const key = sharedKey.slice();
  return {
    seal(nonce, aad, aadBytes, start, length) {
      const operation = createCipheriv(name, key, range(nonce, NONCE_BYTES), options).setAAD(range(aad, aadBytes));
      if (!applyInPlace(operation, start, length)) return false;
      bytes.set(operation.getAuthTag(), start + length);
      return true;
    },
    open(nonce, aad, aadBytes, start, length) {
      const operation = createDecipheriv(name, key, range(nonce, NONCE_BYTES), options).setAAD(range(aad, aadBytes));
      return applyInPlace(operation.setAuthTag(range(start + length, TAG_BYTES)), start, length);
    },
    free: () => key.fill(0),
  };
}

/** Bun's node:crypto lacks this one. */
function chacha(sharedKey: Uint8Array): Aead {
  const key = sharedKey.slice();
  const operation = (nonce: number, aad: number, aadBytes: number): ReturnType<typeof chacha20poly1305> =>
    chacha20poly1305(key, range(nonce, NONCE_BYTES).slice(), range(aad, aadBytes).slice());
  return {
    seal(nonce, aad, aadBytes, start, length) {
      bytes.set(operation(nonce, aad, aadBytes).encrypt(range(start, length)), start);
      return true;
    },
    open(nonce, aad, aadBytes, start, length) {
      try {
        bytes.set(operation(nonce, aad, aadBytes).decrypt(range(start, length + TAG_BYTES)), start);
        return true;
      } catch {
        return false;
      }
    },
    free: () => key.fill(0),
  };
}

function mac({ libraryName }: Algorithm, sharedKey: Uint8Array): Mac {
  const { createHmac, timingSafeEqual } = library();
  const key = sharedKey.slice();
  const digestOf = (start: number, length: number, extra: number, extraBytes: number): Uint8Array =>
    createHmac(libraryName, key).update(range(start, length)).update(range(extra, extraBytes)).digest();
  return {
    sign(start, length, extra, extraBytes, tagBytes) {
      bytes.set(digestOf(start, length, extra, extraBytes).subarray(0, tagBytes), start + length);
      return true;
    },
    verify: (start, length, extra, extraBytes, tagBytes) =>
      timingSafeEqual(
        digestOf(start, length, extra, extraBytes).subarray(0, tagBytes),
        range(start + length, tagBytes),
      ),
    free: () => key.fill(0),
  };
}

export const builtinEngine: Engine = {
  name: "node",
  priority: 10,
  describe: () => "node:crypto, built in",
  supports: () => true,
  cipher,
  aead: (algorithm, key) => (algorithm.name === "chacha20-poly1305" ? chacha(key) : gcm(algorithm, key)),
  mac,
};
