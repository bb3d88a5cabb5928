/**
 * What ESP asks of an SA's algorithms. `header` is the arena offset of the ESP header, which the IV, `textBytes` of
 * payload, padding and trailer, and the ICV follow. `high` is the half of an extended sequence number that is not sent.
 */
import { view } from "../../system/arena.ts";
import * as esp from "../../wire/esp.ts";
import { type Aead, BLOCK_BYTES, type Cipher, ENGINES, type Mac } from "../crypto/index.ts";
import { ENCRYPTIONS, INTEGRITIES } from "./algorithms.ts";
import { HMAC_KEY, type IpsecColumns, KEY_BYTES, SA_WORDS, Sa, USES_ESN } from "./tables.ts";

export interface Transform {
  seal(header: number, textBytes: number, high: number): boolean;
  /** False if the packet is not authentic. */
  open(header: number, textBytes: number, high: number): boolean;
  free(): void;
}

// Offsets in the thread's scratch space.
const NONCE = 0;
const EXTRA = 16;
/** Never written. */
const ZERO_BLOCK = 32;

interface Shape {
  readonly scratch: number;
  readonly salt: number;
  readonly usesEsn: boolean;
  readonly ivBytes: number;
  readonly icvBytes: number;
}

/** The salt, the packet's IV, and for CTR a block counter from 1. */
function writeNonce({ scratch, salt }: Shape, header: number): number {
  view.setInt32(scratch + NONCE, salt);
  view.setInt32(scratch + NONCE + 4, view.getInt32(header + esp.HEADER_BYTES, true), true);
  view.setInt32(scratch + NONCE + 8, view.getInt32(header + esp.HEADER_BYTES + 4, true), true);
  view.setInt32(scratch + NONCE + 12, 1);
  return scratch + NONCE;
}

/** RFC 4106 and RFC 7634. */
class Combined implements Transform {
  private readonly shape: Shape;
  private readonly aead: Aead;
  private readonly aadBytes: number;

  constructor(shape: Shape, aead: Aead) {
    this.shape = shape;
    this.aead = aead;
    this.aadBytes = esp.HEADER_BYTES + (shape.usesEsn ? 4 : 0);
  }

  seal(header: number, textBytes: number, high: number): boolean {
    const text = header + esp.HEADER_BYTES + this.shape.ivBytes;
    return this.aead.seal(writeNonce(this.shape, header), this.aadOf(header, high), this.aadBytes, text, textBytes);
  }

  open(header: number, textBytes: number, high: number): boolean {
    const text = header + esp.HEADER_BYTES + this.shape.ivBytes;
    return this.aead.open(writeNonce(this.shape, header), this.aadOf(header, high), this.aadBytes, text, textBytes);
  }

  free(): void {
    this.aead.free();
  }

  private aadOf(header: number, high: number): number {
    if (!this.shape.usesEsn) return header;
    const aad = this.shape.scratch + EXTRA;
    view.setInt32(aad, view.getInt32(header + esp.SPI));
    view.setInt32(aad + 4, high);
    view.setInt32(aad + 8, view.getInt32(header + esp.SEQUENCE));
    return aad;
  }
}

/** Encrypt, then authenticate. Either may be left out. */
class Separate implements Transform {
  private readonly shape: Shape;
  private readonly cipher: Cipher | undefined;
  private readonly mac: Mac | undefined;

  constructor(shape: Shape, cipher: Cipher | undefined, mac: Mac | undefined) {
    this.shape = shape;
    this.cipher = cipher;
    this.mac = mac;
  }

  seal(header: number, textBytes: number, high: number): boolean {
    const { shape, cipher, mac } = this;
    const iv = header + esp.HEADER_BYTES;
    if (cipher) {
      // CBC's IV is the SA's counter, encrypted as one more block, and so unpredictable (SP 800-38A appendix C).
      const isEncrypted =
        shape.ivBytes === BLOCK_BYTES
          ? cipher.encrypt(shape.scratch + ZERO_BLOCK, iv, BLOCK_BYTES + textBytes)
          : cipher.encrypt(writeNonce(shape, header), iv + shape.ivBytes, textBytes);
      if (!isEncrypted) return false;
    }
    const covered = esp.HEADER_BYTES + shape.ivBytes + textBytes;
    return !mac || mac.sign(header, covered, shape.scratch + EXTRA, this.writeExtra(high), shape.icvBytes);
  }

  open(header: number, textBytes: number, high: number): boolean {
    const { shape, cipher, mac } = this;
    const iv = header + esp.HEADER_BYTES;
    const covered = esp.HEADER_BYTES + shape.ivBytes + textBytes;
    if (mac && !mac.verify(header, covered, shape.scratch + EXTRA, this.writeExtra(high), shape.icvBytes)) return false;
    if (!cipher) return true;
    return cipher.decrypt(
      shape.ivBytes === BLOCK_BYTES ? iv : writeNonce(shape, header),
      iv + shape.ivBytes,
      textBytes,
    );
  }

  free(): void {
    this.cipher?.free();
    this.mac?.free();
  }

  /** Returns how many bytes the ICV covers beyond the packet. */
  private writeExtra(high: number): number {
    view.setInt32(this.shape.scratch + EXTRA, high);
    return this.shape.usesEsn ? 4 : 0;
  }
}

/** For `trace path`, whose packet must use up no IV of the real key. */
export const REHEARSED: Transform = { seal: () => true, open: () => false, free() {} };

export function createTransform({ sas, keys }: IpsecColumns, sa: number, scratch: number): Transform {
  const record = sas.subarray(sa * SA_WORDS);
  const { cipher } = ENCRYPTIONS[record[Sa.ENCRYPTION]];
  const { hmac } = INTEGRITIES[record[Sa.INTEGRITY]];
  const key = (start: number, length: number): Uint8Array => keys.subarray(sa * KEY_BYTES + start).subarray(0, length);
  const shape = {
    scratch,
    salt: record[Sa.SALT],
    usesEsn: (record[Sa.FLAGS] & USES_ESN) !== 0,
    ivBytes: record[Sa.IV_BYTES],
    icvBytes: record[Sa.ICV_BYTES],
  };
  const engine = ENGINES[record[Sa.CIPHER_ENGINE]];
  if (cipher?.mode === "aead") return new Combined(shape, engine.aead(cipher, key(0, cipher.keyBytes)));
  return new Separate(
    shape,
    cipher && engine.cipher(cipher, key(0, cipher.keyBytes)),
    hmac && ENGINES[record[Sa.HMAC_ENGINE]].mac(hmac, key(HMAC_KEY, record[Sa.HMAC_KEY_BYTES])),
  );
}
