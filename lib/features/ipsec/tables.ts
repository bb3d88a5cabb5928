/** What the data plane knows of SAs, policies and protected tunnels. */
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { type ColumnsOf, column, counters, defineTables } from "../../graph/shared.ts";
import { TUNNEL_WORDS } from "../../net/tunnel/tunnel.ts";
import { type HashShape, hashWords } from "../../tables/hash.ts";

export const MAX_SAS = 1 << 15;
export const MAX_SPDS = 4096;
export const MAX_POLICIES = 1 << 16;
export const MAX_INBOUND_SAS = 4;
export const MAX_WINDOW_PACKETS = 1 << 17;
export const MAX_HMAC_KEY_BYTES = 128;

/**
 * Packets and policies name an SA by a handle: its index, under a serial number.
 * So a packet that outlives its SA is never taken for one of the next SA in that place.
 */
export const NO_SA = 0;

export function indexOfHandle(handle: number): number {
  return handle & (MAX_SAS - 1);
}

/** An SA's settings are a record of words. It starts with a tunnel's, which are zeros in transport mode. */
export const SA_WORDS = 2 * TUNNEL_WORDS;
export const Sa = {
  HANDLE: 16,
  SPI: 17,
  FLAGS: 18,
  SALT: 19,
  /** The source in the high half. */
  UDP_PORTS: 20,
  IV_BYTES: 21,
  ICV_BYTES: 22,
  ALIGNMENT: 23,
  WINDOW_PACKETS: 24,
  /** The one thread that may touch the SA's state. With workers, zero means that the first of them is still to come. */
  THREAD: 25,
  /** It changes when threads must make their contexts anew. */
  REVISION: 26,
  /** Positions in ENCRYPTIONS, INTEGRITIES and ENGINES. */
  ENCRYPTION: 27,
  INTEGRITY: 28,
  CIPHER_ENGINE: 29,
  HMAC_ENGINE: 30,
  HMAC_KEY_BYTES: 31,
} as const;

export const USES_ESN = 1;
export const CHECKS_REPLAY = 2;
export const IN_UDP = 4;
/** It neither encrypts nor authenticates. */
export const IS_NULL = 8;
export const IS_AEAD = 16;

/** The cipher's key, and from HMAC_KEY on the other. */
export const HMAC_KEY = 32;
export const KEY_BYTES = HMAC_KEY + MAX_HMAC_KEY_BYTES;

/** What changes with each packet has a cache line apart from the settings, which all threads read. See assembly/esp.ts. */
export const STATE_WORDS = 16;
export const SENT_HIGH = 0;
export const SENT_LOW = 1;
/** The highest number that was received. */
export const TOP_HIGH = 2;
export const TOP_LOW = 3;
/** The latest IV: 128 bits that start at random. The first 64 count up, and are all that CTR and GCM use. */
export const IV = 4;
export const IV_WORDS = 4;
export const WINDOW_WORDS = MAX_WINDOW_PACKETS / 32;

/** An SA's counters of faults. The first 16 have VPP's names and texts. */
export const SA_ERRORS = {
  lost: "packets lost",
  handoff: "hand-off",
  integError: "Integrity check failed",
  decryptionFailed: "Decryption failed",
  cryptoEngineError: "crypto engine error (dropped)",
  replay: "SA replayed packet",
  runt: "undersized packet",
  noBuffers: "no buffers (dropped)",
  oversizedHeader: "buffer with oversized header (dropped)",
  noTailSpace: "no enough buffer tail space (dropped)",
  tunNoProto: "no tunnel protocol",
  unsupPayload: "unsupported payload",
  seqCycled: "sequence number cycled (dropped)",
  cryptoQueueFull: "crypto queue full (dropped)",
  noEncryption: "no Encrypting SA (dropped)",
  dropFragments: "IP fragments drop",
  badPadding: "bad padding",
  tooBig: "packet exceeds the MTU",
} as const;
export type SaError = keyof typeof SA_ERRORS;
export const SA_ERROR_KEYS = Object.keys(SA_ERRORS) as readonly SaError[];

/** Packets, bytes, and then the faults. */
export const SA_COUNTERS = 24;
export const FIRST_SA_ERROR = 2;

/** A policy is a record of words. Those of one SPD and direction are a list, in the order in which they are tried. */
export const POLICY_WORDS = 32;
export const Policy = {
  /** An index plus one, or zero at the end. */
  NEXT: 0,
  FAMILY: 1,
  ACTION: 2,
  PROTOCOL: 3,
  SA: 4,
  /** Whether any port is left out. */
  HAS_PORTS: 5,
  /** The first and the last of each range. */
  LOCAL_PORTS: 6,
  REMOTE_PORTS: 8,
  /** Two addresses of four words each, with the sign bits flipped so that signed comparisons order them. */
  LOCAL_ADDRESSES: 16,
  REMOTE_ADDRESSES: 24,
} as const;

export const ACTIONS = ["bypass", "discard", "protect"] as const;
export type Action = (typeof ACTIONS)[number];
export const BYPASS = ACTIONS.indexOf("bypass");
export const PROTECT = ACTIONS.indexOf("protect");
export const ANY_PROTOCOL = 255;
export const SIGN_BIT = 1 << 31;

export function listOf(spd: number, isOutbound: boolean): number {
  return 2 * spd + Number(isOutbound);
}

/** From an SPI, a family and the sender's address to a slot of `inboundSa`. */
export const TUNNEL_SPIS: HashShape = { keyWords: 6, maxEntries: MAX_INTERFACES * MAX_INBOUND_SAS };

/** Each thread's room for nonces and the like, which engines want in the arena. */
export const SCRATCH_BYTES = 128;
/** The second half of it is for the kernel's plan. */
export const SCRATCH_PLAN = 64;

export const ipsecTables = defineTables("ipsec", ({ threads }) => ({
  sas: column(Int32Array, MAX_SAS * SA_WORDS),
  keys: column(Uint8Array, MAX_SAS * KEY_BYTES),
  states: column(Int32Array, MAX_SAS * STATE_WORDS, { inArena: true }),
  windows: column(Int32Array, MAX_SAS * WINDOW_WORDS),
  saCounters: counters(MAX_SAS * SA_COUNTERS),
  scratch: column(Uint8Array, threads * SCRATCH_BYTES, { inArena: true }),

  policies: column(Int32Array, MAX_POLICIES * POLICY_WORDS),
  /** Packets and bytes. */
  policyCounters: counters(2 * MAX_POLICIES),
  /** By `listOf`: an index plus one. */
  firstPolicy: column(Int32Array, 2 * MAX_SPDS),
  // By interface.
  /** An index plus one. */
  spdOf: column(Int32Array, MAX_INTERFACES),
  isStrict: column(Uint8Array, MAX_INTERFACES),
  outboundSa: column(Int32Array, MAX_INTERFACES),
  inboundSa: column(Int32Array, MAX_INTERFACES * MAX_INBOUND_SAS),
  tunnelSpis: column(Int32Array, hashWords(TUNNEL_SPIS)),
}));

export type IpsecColumns = ColumnsOf<typeof ipsecTables>;
