/** A mask or a match as it was written, and as bytes. */
import { quoted, UserError } from "../../text/errors.ts";
import type { Family } from "../../wire/address.ts";
import { HEADER_BYTES, TAG_BYTES } from "../../wire/ethernet.ts";
import { IP } from "../../wire/ip.ts";
import type { FieldKind } from "./fields.ts";
import type { Origin } from "./lookup.ts";

export type Layer = "l2" | "l3" | "l4";

export interface PatternField {
  readonly layer: Layer;
  readonly kind: FieldKind;
  /** In a mask, the bits that count. */
  readonly value: bigint;
}

export interface Pattern {
  readonly text: string;
  readonly fields: readonly PatternField[];
  readonly family: Family | undefined;
  /** `l2 none`: there is no Ethernet header. */
  readonly isBare: boolean;
  /** In the place of fields. */
  readonly hex: Uint8Array | undefined;
}

/** Room for the longest headers that fields can name. */
const PATTERN_BYTES = 80;

/** Where each layer begins. */
function layoutOf({ fields, family, isBare }: Pattern): Record<Layer, number> {
  const tags = Math.max(0, ...fields.map(({ kind }) => kind.tags));
  const l3 = isBare ? 0 : HEADER_BYTES + tags * TAG_BYTES;
  if (!family && fields.some(({ layer }) => layer === "l4")) {
    throw new UserError("l4 needs to know the header before it", "put `l3 ip4' or `l3 ip6' first");
  }
  return { l2: 0, l3, l4: l3 + IP[family ?? 4].headerBytes };
}

function render(fields: readonly PatternField[], starts: Record<Layer, number>): Uint8Array {
  const bytes = new Uint8Array(PATTERN_BYTES);
  for (const { layer, kind, value } of fields) {
    const endBit = 8 * starts[kind.bit < 0 ? "l3" : layer] + kind.bit + kind.width;
    let rest = value << BigInt(-endBit & 7);
    for (let at = (endBit - 1) >> 3; rest > 0n; at--, rest >>= 8n) bytes[at] |= Number(rest & 0xffn);
  }
  return bytes;
}

export function maskOf(mask: Pattern): Uint8Array {
  return mask.hex ?? render(mask.fields, layoutOf(mask));
}

export function originOf({ isBare, hex }: Pattern): Origin {
  return isBare ? "current" : hex ? "bytes" : "link";
}

/** A pattern that is only bytes. */
export function hexPattern(hex: Uint8Array): Pattern {
  return { text: `hex ${hex.toHex()}`, fields: [], family: undefined, isBare: false, hex };
}

export function allOnes({ width }: FieldKind): bigint {
  return (1n << BigInt(width)) - 1n;
}

/** The fields lie where the mask has them, so a match need not repeat its VLAN tags or its family. */
export function matchOf(match: Pattern, mask: Pattern): Uint8Array {
  if (match.hex) return match.hex;
  const starts = layoutOf(mask.hex ? match : mask);
  if (!mask.hex && match.family && match.family !== mask.family) {
    throw new UserError(`the match is for ip${match.family}, and the mask is not`);
  }
  const maskBytes = maskOf(mask);
  for (const each of match.fields) {
    const bits = render([{ ...each, value: allOnes(each.kind) }], starts);
    const isMasked = mask.hex
      ? bits.some((byte, at) => byte & maskBytes[at])
      : mask.fields.some(({ kind }) => kind === each.kind);
    if (isMasked || each.kind.width === 0) continue;
    const name = quoted(`${each.layer} ${each.kind.names[0]}`);
    throw new UserError(`the match gives ${name}, which the mask leaves out`, "name it in the mask too");
  }
  return render(match.fields, starts);
}
