import { check, closingOnFailure, libc, O_CLOEXEC, O_NONBLOCK } from "./libc.ts";
import { readInBackground } from "./reading.ts";

const [AF_INET, SOCK_RAW, IPPROTO_ICMP] = [2, 3, 1];

export interface IcmpSocket {
  send(message: Uint8Array): void;
  close(): void;
}

/** A raw socket to one IPv4 address. `onPacket` gets all ICMP that comes from there, with its IP header. */
export function openIcmpSocket(peer: Uint8Array, onPacket: (packet: Buffer) => void, onClose: () => void): IcmpSocket {
  const fd = closingOnFailure((keep) => {
    const type = SOCK_RAW | O_CLOEXEC | O_NONBLOCK;
    const opened = keep(check(libc.socket(AF_INET, type, IPPROTO_ICMP), "open an ICMP socket", "CAP_NET_RAW"));
    const address = Buffer.concat([Buffer.of(AF_INET, 0, 0, 0), peer], 16);
    check(libc.connect(opened, address, address.length), "reach the address");
    return opened;
  });
  return {
    send: (message) => void libc.write(fd, message, message.length),
    close: readInBackground(fd, onPacket, onClose),
  };
}
