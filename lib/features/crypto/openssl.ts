/** The system's libcrypto. A context keeps its key schedule, so a packet costs only the calls. */
import { ARENA_ADDRESS, bytes } from "../../system/arena.ts";
import { addressOf, cString, storeAddress } from "../../system/libc.ts";
import * as native from "../../system/libcrypto.ts";
import { type Aead, BLOCK_BYTES, type Cipher, type Engine, HMACS, type Mac, NONCE_BYTES, TAG_BYTES } from "./engine.ts";

const MAX_DIGEST_BYTES = 64;

// What libcrypto reads and writes besides packets. It is one block, which the views that are in use keep alive.
const scratch = new ArrayBuffer(256);
/** A list of parameters that names the tag, with the empty one that ends it. */
const tagParameter = new Int32Array(scratch, 0, 2 * native.PARAMETER_WORDS);
const tagName = new Uint8Array(scratch, 96, 8);
const written = new Int32Array(scratch, 104, 2);
const digest = new Uint8Array(scratch, 128, MAX_DIGEST_BYTES);
const TAG_PARAMETER = addressOf(tagParameter);
const WRITTEN = addressOf(written);
const DIGEST = addressOf(digest);

tagName.set(cString("tag"));
storeAddress(tagParameter, native.PARAMETER_NAME, addressOf(tagName));
tagParameter[native.PARAMETER_TYPE] = native.OCTET_STRING;
tagParameter[native.PARAMETER_SIZE] = TAG_BYTES;

function tagAt(address: number): number {
  storeAddress(tagParameter, native.PARAMETER_DATA, address);
  return TAG_PARAMETER;
}

/** Zero if it cannot be made. */
function newContext(calls: native.ProviderCipher, init: "encryptInit" | "decryptInit", key: Uint8Array): number {
  const context = calls.newContext(calls.providerContext) || 0;
  if (context === 0 || calls[init](context, addressOf(key), key.length, 0, 0, 0) === 1) return context;
  calls.freeContext(context);
  return 0;
}

/** It has a context for each direction, since their key schedules differ. */
class Contexts {
  protected readonly calls: native.ProviderCipher;
  protected readonly sending: number;
  protected readonly receiving: number;

  constructor(calls: native.ProviderCipher, key: Uint8Array) {
    this.calls = calls;
    this.sending = newContext(calls, "encryptInit", key);
    this.receiving = newContext(calls, "decryptInit", key);
  }

  free(): void {
    for (const context of [this.sending, this.receiving]) if (context !== 0) this.calls.freeContext(context);
  }
}

class NativeCipher extends Contexts implements Cipher {
  encrypt(iv: number, start: number, length: number): boolean {
    return this.apply(this.sending, this.calls.encryptInit, iv, start, length);
  }

  decrypt(iv: number, start: number, length: number): boolean {
    return this.apply(this.receiving, this.calls.decryptInit, iv, start, length);
  }

  private apply(context: number, init: native.Native, iv: number, start: number, length: number): boolean {
    const text = ARENA_ADDRESS + start;
    return (
      context !== 0 &&
      init(context, 0, 0, ARENA_ADDRESS + iv, BLOCK_BYTES, 0) === 1 &&
      this.calls.cipher(context, text, WRITTEN, length, text, length) === 1
    );
  }
}

class NativeAead extends Contexts implements Aead {
  seal(nonce: number, aad: number, aadBytes: number, start: number, length: number): boolean {
    const { calls, sending } = this;
    return (
      sending !== 0 &&
      calls.encryptInit(sending, 0, 0, ARENA_ADDRESS + nonce, NONCE_BYTES, 0) === 1 &&
      this.apply(sending, aad, aadBytes, start, length) &&
      calls.getParameters(sending, tagAt(ARENA_ADDRESS + start + length)) === 1
    );
  }

  open(nonce: number, aad: number, aadBytes: number, start: number, length: number): boolean {
    const { calls, receiving } = this;
    const tag = tagAt(ARENA_ADDRESS + start + length);
    return (
      receiving !== 0 &&
      calls.decryptInit(receiving, 0, 0, ARENA_ADDRESS + nonce, NONCE_BYTES, tag) === 1 &&
      this.apply(receiving, aad, aadBytes, start, length)
    );
  }

  private apply(context: number, aad: number, aadBytes: number, start: number, length: number): boolean {
    const { calls } = this;
    const text = ARENA_ADDRESS + start;
    return (
      calls.update(context, 0, WRITTEN, aadBytes, ARENA_ADDRESS + aad, aadBytes) === 1 &&
      calls.update(context, text, WRITTEN, length, text, length) === 1 &&
      calls.final(context, text + length, WRITTEN, 0) === 1
    );
  }
}

class NativeMac implements Mac {
  private readonly calls: native.Libcrypto["calls"];
  private readonly context: number;
  private readonly isKeyed: boolean;

  constructor({ calls }: native.Libcrypto, hash: number, key: Uint8Array) {
    this.calls = calls;
    this.context = calls.HMAC_CTX_new() || 0;
    this.isKeyed = this.context !== 0 && calls.HMAC_Init_ex(this.context, addressOf(key), key.length, hash, 0) === 1;
  }

  sign(start: number, length: number, extra: number, extraBytes: number, tagBytes: number): boolean {
    if (!this.compute(start, length, extra, extraBytes)) return false;
    for (let i = 0; i < tagBytes; i++) bytes[start + length + i] = digest[i];
    return true;
  }

  verify(start: number, length: number, extra: number, extraBytes: number, tagBytes: number): boolean {
    const tag = ARENA_ADDRESS + start + length;
    return this.compute(start, length, extra, extraBytes) && this.calls.CRYPTO_memcmp(DIGEST, tag, tagBytes) === 0;
  }

  free(): void {
    this.calls.HMAC_CTX_free(this.context);
  }

  private compute(start: number, length: number, extra: number, extraBytes: number): boolean {
    const { calls, context } = this;
    return (
      this.isKeyed &&
      calls.HMAC_Init_ex(context, 0, 0, 0, 0) === 1 &&
      calls.HMAC_Update(context, ARENA_ADDRESS + start, length) === 1 &&
      (extraBytes === 0 || calls.HMAC_Update(context, ARENA_ADDRESS + extra, extraBytes) === 1) &&
      calls.HMAC_Final(context, DIGEST, 0) === 1
    );
  }
}

function present<T>(found: T | undefined): T {
  if (found === undefined) throw new Error("the openssl engine got an algorithm that it does not support");
  return found;
}

export const opensslEngine: Engine = {
  name: "openssl",
  priority: 50,
  describe: () => native.libcrypto()?.version ?? `not available: cannot load ${native.LIBCRYPTO_FILE}`,
  supports(algorithm) {
    const library = native.libcrypto();
    const { libraryName } = algorithm;
    return Boolean(HMACS.includes(algorithm) ? library?.digest(libraryName) : library?.cipher(libraryName));
  },
  cipher: ({ libraryName }, key) => new NativeCipher(present(native.libcrypto()?.cipher(libraryName)), key),
  aead: ({ libraryName }, key) => new NativeAead(present(native.libcrypto()?.cipher(libraryName)), key),
  mac({ libraryName }, key) {
    const library = present(native.libcrypto());
    return new NativeMac(library, library.digest(libraryName), key);
  },
};
