/** The UDP (RFC 768) and TCP (RFC 9293) headers. */

export const SOURCE_PORT = 0;
export const DESTINATION_PORT = 2;

export const UDP_HEADER_BYTES = 8;
export const UDP_LENGTH = 4;
export const UDP_CHECKSUM = 6;

export const TCP_HEADER_BYTES = 20;
export const TCP_SEQUENCE = 4;
export const TCP_ACKNOWLEDGEMENT = 8;
export const TCP_DATA_OFFSET = 12;
export const TCP_FLAGS = 13;
export const TCP_WINDOW = 14;
export const TCP_CHECKSUM = 16;

export const TcpFlag = { FIN: 1, SYN: 2, RST: 4, PSH: 8, ACK: 16, URG: 32, ECE: 64, CWR: 128 } as const;

export function tcpHeaderBytes(view: DataView, at: number): number {
  return (view.getUint8(at + TCP_DATA_OFFSET) >> 4) << 2;
}
