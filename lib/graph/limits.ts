export const FRAME_SIZE = 256;
export const MAX_THREADS = 65;
export const MAX_INTERFACES = 16384;
/** Each interface may bring an output node and a transmit node. */
export const MAX_NODES = 2 * MAX_INTERFACES + 4096;
export const MAX_ERRORS = 16 * MAX_INTERFACES;
/** The descriptors that graph threads wait on, such as receive queues. */
export const MAX_WATCHES = 8192;
