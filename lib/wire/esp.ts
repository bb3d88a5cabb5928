/** The Encapsulating Security Payload, RFC 4303, and its form inside UDP, RFC 3948. */

export const SPI = 0;
export const SEQUENCE = 4;
export const HEADER_BYTES = 8;
/** The length of the padding and the next header, which end the encrypted part. */
export const TRAILER_BYTES = 2;
/** The encrypted part ends on such a boundary, or on a block of the cipher. */
export const MIN_ALIGNMENT = 4;

export const NAT_TRAVERSAL_PORT = 4500;
/** A UDP packet with this one byte only keeps a NAT's mapping alive. */
export const KEEPALIVE = 0xff;
