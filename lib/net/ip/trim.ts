import { meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";

/**
 * Cuts off the link's padding. Returns false for a packet whose checksum is still to be computed,
 * since its sender pads nothing, and the driver vouched for its header positions at the full length.
 */
export function trimTo(buffer: number, length: number): boolean {
  if (meta.length[buffer] !== length && meta.flags[buffer] & PARTIAL_CHECKSUM) return false;
  meta.length[buffer] = length;
  return true;
}
