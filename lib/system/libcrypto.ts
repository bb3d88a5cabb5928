/**
 * OpenSSL 3's libcrypto, loaded when it is first needed. Ciphers are called through their provider's table of
 * functions (provider-cipher(7)), because the EVP layer above it takes as long as AES-GCM on a small packet.
 */
import { CFunction, CString, dlopen, type FFIType, read } from "bun:ffi";
import { addressOf, cString, pointer } from "./libc.ts";

export const LIBCRYPTO_FILE = "libcrypto.so.3";

/** Pointers and sizes are plain numbers. A function that returns an int gives 1 for success. */
export type Native = (...values: number[]) => number;

// Every size_t is declared as a pointer, which is as wide and needs no BigInt.
const SYMBOLS = {
  CRYPTO_memcmp: { args: ["ptr", "ptr", "ptr"], returns: "i32" },
  EVP_CIPHER_fetch: { args: ["ptr", "ptr", "ptr"], returns: "ptr" },
  EVP_CIPHER_get0_provider: { args: ["ptr"], returns: "ptr" },
  EVP_MD_fetch: { args: ["ptr", "ptr", "ptr"], returns: "ptr" },
  HMAC_CTX_free: { args: ["ptr"], returns: "void" },
  HMAC_CTX_new: { args: [], returns: "ptr" },
  HMAC_Final: { args: ["ptr", "ptr", "ptr"], returns: "i32" },
  HMAC_Init_ex: { args: ["ptr", "ptr", "i32", "ptr", "ptr"], returns: "i32" },
  HMAC_Update: { args: ["ptr", "ptr", "ptr"], returns: "i32" },
  OpenSSL_version: { args: ["i32"], returns: "ptr" },
  OSSL_PROVIDER_get0_provider_ctx: { args: ["ptr"], returns: "ptr" },
  OSSL_PROVIDER_query_operation: { args: ["ptr", "i32", "ptr"], returns: "ptr" },
} as const;

/** By name: the function's number in <openssl/core_dispatch.h>, how many arguments it has, and what it returns. */
const CIPHER_FUNCTIONS = {
  newContext: [1, 1, "ptr"],
  encryptInit: [2, 6, "i32"],
  decryptInit: [3, 6, "i32"],
  update: [4, 6, "i32"],
  final: [5, 4, "i32"],
  cipher: [6, 6, "i32"],
  freeContext: [7, 1, "void"],
  getParameters: [10, 2, "i32"],
} as const;

export type ProviderCipher = Readonly<Record<keyof typeof CIPHER_FUNCTIONS, Native>> & {
  /** The argument of `newContext`. */
  readonly providerContext: number;
};

// The structures of <openssl/core.h>.
const OPERATION_CIPHER = 2;
const ALGORITHM_BYTES = 32;
const ALGORITHM_FUNCTIONS = 16;
const DISPATCH_BYTES = 16;
const DISPATCH_FUNCTION = 8;
export const PARAMETER_WORDS = 10;
export const PARAMETER_NAME = 0;
export const PARAMETER_TYPE = 2;
export const PARAMETER_DATA = 4;
export const PARAMETER_SIZE = 6;
export const OCTET_STRING = 5;

function textAt(address: number): string {
  return String(new CString(pointer(address)));
}

export class Libcrypto {
  readonly calls: Readonly<Record<keyof typeof SYMBOLS, Native>>;
  // What is fetched stays for the life of the process.
  private readonly ciphers = new Map<string, ProviderCipher | undefined>();
  private readonly digests = new Map<string, number>();
  /** Ciphers of one kind share their functions, and the JIT does best where a call has one target. */
  private readonly functions = new Map<number, Native>();
  private readonly name = new Uint8Array(64);

  constructor() {
    this.calls = dlopen(LIBCRYPTO_FILE, SYMBOLS).symbols as unknown as Libcrypto["calls"];
  }

  get version(): string {
    return textAt(this.calls.OpenSSL_version(0));
  }

  /** Undefined where the system's configuration, such as FIPS mode, leaves the cipher out. */
  cipher(name: string): ProviderCipher | undefined {
    if (!this.ciphers.has(name)) this.ciphers.set(name, this.findCipher(name));
    return this.ciphers.get(name);
  }

  /** An EVP_MD, or zero. */
  digest(name: string): number {
    const digest = this.digests.get(name) ?? (this.calls.EVP_MD_fetch(0, this.nameAddress(name), 0) || 0);
    this.digests.set(name, digest);
    return digest;
  }

  private nameAddress(name: string): number {
    this.name.set(cString(name));
    return addressOf(this.name);
  }

  private findCipher(name: string): ProviderCipher | undefined {
    const { calls } = this;
    const fetched = calls.EVP_CIPHER_fetch(0, this.nameAddress(name), 0);
    if (!fetched) return undefined;
    const provider = calls.EVP_CIPHER_get0_provider(fetched);
    const noCache = new Int32Array(1);
    let algorithm = calls.OSSL_PROVIDER_query_operation(provider, OPERATION_CIPHER, addressOf(noCache));
    // A table that may not be cached may not be kept either.
    if (!algorithm || noCache[0] !== 0) return undefined;
    for (; read.ptr(pointer(algorithm)) !== 0; algorithm += ALGORITHM_BYTES) {
      const names = textAt(read.ptr(pointer(algorithm))).toLowerCase();
      if (!names.split(":").includes(name.toLowerCase())) continue;
      const functions = this.bind(read.ptr(pointer(algorithm), ALGORITHM_FUNCTIONS));
      return functions && { ...functions, providerContext: calls.OSSL_PROVIDER_get0_provider_ctx(provider) };
    }
    return undefined;
  }

  private bind(table: number): Omit<ProviderCipher, "providerContext"> | undefined {
    const addresses = new Map<number, number>();
    for (let entry = table; read.i32(pointer(entry)) !== 0; entry += DISPATCH_BYTES) {
      addresses.set(read.i32(pointer(entry)), read.ptr(pointer(entry), DISPATCH_FUNCTION));
    }
    const bound: Record<string, Native> = {};
    for (const [name, [id, argumentCount, returns]] of Object.entries(CIPHER_FUNCTIONS)) {
      const address = addresses.get(id);
      if (address === undefined) return undefined;
      const args = new Array<FFIType | "ptr">(argumentCount).fill("ptr");
      bound[name] =
        this.functions.get(address) ?? (CFunction({ ptr: pointer(address), args, returns }) as unknown as Native);
      this.functions.set(address, bound[name]);
    }
    return bound as Omit<ProviderCipher, "providerContext">;
  }
}

let loaded: { library?: Libcrypto } | undefined;

/** Undefined on a system without it. */
export function libcrypto(): Libcrypto | undefined {
  try {
    loaded ??= { library: new Libcrypto() };
  } catch {
    loaded = {};
  }
  return loaded.library;
}
