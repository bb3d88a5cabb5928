/**
 * Version 2 of VPP's statistics segment, in the host's byte order. Its pointers are the router's addresses,
 * from which a client subtracts `base`. A vector has its length in the 8 bytes before the one that is pointed to.
 */

export const STATS_SOCKET_NAME = "stats.sock";
export const SEGMENT_VERSION = 2;

// The header, in 64-bit words.
export const VERSION = 0;
export const BASE = 1;
/** Changes whenever the directory does. A client checks it after reading, and reads again if it has. */
export const EPOCH = 2;
export const IN_PROGRESS = 3;
export const DIRECTORY = 4;

export const WORD_BYTES = 8;
export const VECTOR_HEADER_BYTES = 8;

// An entry of the directory, in bytes.
export const ENTRY_BYTES = 144;
export const ENTRY_VALUE = 8;
export const ENTRY_NAME = 16;

export const ENTRY_TYPES = { scalar: 1, simple: 2, combined: 3, names: 4, link: 6, gauge: 9 } as const;
