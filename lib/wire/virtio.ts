/** struct virtio_net_hdr, by which Linux passes a packet's offloads (virtio 1.2, 5.1.6). It is little-endian. */

export const HEADER_BYTES = 10;

export const FLAGS = 0;
export const GSO_TYPE = 1;
export const HEADER_LENGTH = 2;
export const GSO_SIZE = 4;
export const CHECKSUM_START = 6;
export const CHECKSUM_OFFSET = 8;

export const NEEDS_CHECKSUM = 1;

export const GSO_NONE = 0;
export const GSO_TCP4 = 1;
export const GSO_TCP6 = 4;
export const GSO_UDP = 5;
/** Added to a TCP type when the packet has the CWR flag. */
export const GSO_ECN = 0x80;
