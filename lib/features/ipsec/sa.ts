/** A security association's settings, and the rules for them. No message here may quote a key. */
import { ApiError } from "../../api/errors.ts";
import { requireValidEndpoints, type Tunnel } from "../../net/tunnel/tunnel.ts";
import { UserError } from "../../text/errors.ts";
import type { Encryption, Integrity } from "./algorithms.ts";
import { MAX_HMAC_KEY_BYTES, MAX_WINDOW_PACKETS } from "./tables.ts";

export const MIN_WINDOW_PACKETS = 64;
export const MAX_KEEPALIVE_SECONDS = 3600;
const SALT_BYTES = 4;

export interface UdpPorts {
  readonly source: number;
  readonly destination: number;
}

export interface SaSettings {
  readonly id: number;
  readonly spi: number;
  readonly encryption: Encryption;
  readonly cipherKey: Uint8Array;
  /** The part of a nonce that is not sent: the last four bytes of what IKE would derive. */
  readonly salt: number;
  readonly integrity: Integrity;
  readonly hmacKey: Uint8Array;
  /** Undefined in transport mode. */
  readonly tunnel: Tunnel | undefined;
  readonly udp: UdpPorts | undefined;
  /** Zero for none. */
  readonly keepaliveSeconds: number;
  readonly usesEsn: boolean;
  readonly checksReplay: boolean;
  readonly windowPackets: number;
  /** A label. An SA's direction follows from where it is used. */
  readonly isInbound: boolean;
}

function requireValidKeys({ encryption, cipherKey, integrity, hmacKey }: SaSettings): void {
  const { cipher } = encryption;
  if (cipher && cipherKey.length !== cipher.keyBytes) {
    const endsInSalt = cipher.mode !== "cbc" && cipherKey.length === cipher.keyBytes + SALT_BYTES;
    const hint = endsInSalt ? "give its last 4 bytes as the salt" : undefined;
    throw new ApiError(
      "KEY_LENGTH",
      `${encryption.name} takes a key of ${cipher.keyBytes} bytes, not ${cipherKey.length}`,
      hint,
    );
  }
  if (cipher?.mode === "aead" && integrity.hmac) {
    throw new ApiError(
      "INVALID_ALGORITHM",
      `${encryption.name} authenticates by itself`,
      "leave the integrity algorithm out",
    );
  }
  if (integrity.hmac && (hmacKey.length === 0 || hmacKey.length > MAX_HMAC_KEY_BYTES)) {
    throw new ApiError(
      "KEY_LENGTH",
      `${integrity.name} takes a key of 1 to ${MAX_HMAC_KEY_BYTES} bytes, not ${hmacKey.length}`,
    );
  }
}

/** Checks the settings, rounds the window up to a power of two, and drops a key that no algorithm uses. */
export function validated(settings: SaSettings): SaSettings {
  const { spi, tunnel, udp, keepaliveSeconds, windowPackets, encryption, integrity } = settings;
  if (spi === 0) throw new UserError("an SPI cannot be 0");
  requireValidKeys(settings);
  if (tunnel) requireValidEndpoints(tunnel);
  if (udp?.destination === 0) throw new UserError("a UDP destination port cannot be 0");
  if (keepaliveSeconds > 0 && !udp) throw new UserError("keepalives are for an SA in UDP", "add udp-encap");
  if (windowPackets > MAX_WINDOW_PACKETS)
    throw new UserError(`an anti-replay window is at most ${MAX_WINDOW_PACKETS} packets`);
  return {
    ...settings,
    cipherKey: encryption.cipher ? settings.cipherKey : new Uint8Array(),
    hmacKey: integrity.hmac ? settings.hmacKey : new Uint8Array(),
    windowPackets: 2 ** Math.ceil(Math.log2(Math.max(windowPackets, MIN_WINDOW_PACKETS))),
  };
}
