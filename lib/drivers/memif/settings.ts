import { ApiError } from "../../api/errors.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { roundUp } from "../../system/memory.ts";
import { formatMac, type Mac } from "../../wire/mac.ts";
import { MAX_SECRET_BYTES, type Mode } from "./protocol.ts";
import { MAX_LINK_BYTES } from "./regions.ts";
import { MAX_LOG2_RING_SIZE, MAX_QUEUES } from "./tables.ts";

/** The queues and sizes are the slave's to choose. A master takes what its slave brings. */
export interface MemifSettings {
  readonly socketId: number;
  readonly id: number;
  readonly isSlave: boolean;
  readonly mode: Mode;
  readonly mac: Mac | undefined;
  readonly secret: string | undefined;
  readonly rxQueues: number;
  readonly txQueues: number;
  readonly ringSize: number;
  readonly bufferBytes: number;
}

export const DEFAULTS = { rxQueues: 1, txQueues: 1, ringSize: 1024, bufferBytes: 2048 } as const;
export const MAX_RING_SIZE = 1 << MAX_LOG2_RING_SIZE;
export const MIN_BUFFER_BYTES = 64;
export const MAX_BUFFER_BYTES = 65535;

export function nameOf({ socketId, id }: MemifSettings): string {
  return `memif${socketId}/${id}`;
}

/** An odd number of cache lines apart, the buffers spread over all sets of the cache. */
export function bufferStride({ bufferBytes }: MemifSettings): number {
  return roundUp(bufferBytes, 64) | 64;
}

function problemOf(settings: MemifSettings): string | undefined {
  const { isSlave, rxQueues, txQueues, ringSize, bufferBytes, secret = "" } = settings;
  if (Math.max(rxQueues, txQueues) > MAX_QUEUES) return `there are at most ${MAX_QUEUES} queues each way`;
  if (ringSize > MAX_RING_SIZE || (ringSize & (ringSize - 1)) !== 0) {
    return `the ring size must be a power of 2, up to ${MAX_RING_SIZE}`;
  }
  if (bufferBytes < MIN_BUFFER_BYTES) return `a buffer has at least ${MIN_BUFFER_BYTES} bytes`;
  if (Buffer.byteLength(secret) > MAX_SECRET_BYTES || secret.includes("\0")) {
    return `a secret is up to ${MAX_SECRET_BYTES} bytes, none of them zero`;
  }
  const isTooLarge = isSlave && (rxQueues + txQueues) * ringSize * bufferStride(settings) >= MAX_LINK_BYTES;
  return isTooLarge ? `the buffers of all queues must stay under ${MAX_LINK_BYTES >> 20} MiB` : undefined;
}

export function validate(settings: MemifSettings): void {
  const problem = problemOf(settings);
  if (problem) throw new ApiError("INVALID_ARGUMENT", problem);
}

export function createLine(settings: MemifSettings): string {
  const { id, socketId, isSlave, mode, mac, secret } = settings;
  const unusual = (key: keyof typeof DEFAULTS): number | false => settings[key] !== DEFAULTS[key] && settings[key];
  return scriptLine("create interface memif", {
    id,
    "socket-id": socketId !== 0 && socketId,
    [isSlave ? "slave" : "master"]: true,
    mode: mode !== "ethernet" && mode,
    "hw-addr": mac !== undefined && formatMac(mac),
    "rx-queues": unusual("rxQueues"),
    "tx-queues": unusual("txQueues"),
    "ring-size": unusual("ringSize"),
    "buffer-size": unusual("bufferBytes"),
    secret,
  });
}
