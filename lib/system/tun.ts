/** The calls on /dev/net/tun: see the kernel's Documentation/networking/tuntap.rst. */
import { quoted } from "../text/errors.ts";
import { check, closingOnFailure, cString, libc, O_CLOEXEC, O_NONBLOCK, O_RDWR, pointer } from "./libc.ts";

const TUNSETIFF = 0x400454ca;
const TUNSETPERSIST = 0x400454cb;
const TUNSETOFFLOAD = 0x400454d0;
const TUNSETVNETHDRSZ = 0x400454d8;
const TUNGETIFF = 0x800454d2;
const IFF_NO_PI = 0x1000;
const IFF_VNET_HDR = 0x4000;
const IFREQ_BYTES = 40;
const IFNAMSIZ = 16;

export const IFF_TUN = 0x1;
export const IFF_TAP = 0x2;
export const IFF_MULTI_QUEUE = 0x100;
/** Fails if the device exists already. */
export const IFF_TUN_EXCL = 0x8000;

export const TUN_F_CSUM = 0x1;
/** For IPv4 and IPv6, and with ECN. */
export const TUN_F_TSO = 0x2 | 0x4 | 0x8;

/** Opens a queue of a device in the calling thread's namespace, which is created if need be. `%d` picks a number. */
export function openTunQueue(name: string, flags: number, verb: string): number {
  return closingOnFailure((keep) => {
    const mode = O_RDWR | O_NONBLOCK | O_CLOEXEC;
    const fd = keep(
      check(libc.open(cString("/dev/net/tun"), mode, 0), "open /dev/net/tun", "CAP_NET_ADMIN and access"),
    );
    const request = Buffer.alloc(IFREQ_BYTES);
    request.write(name, 0, IFNAMSIZ - 1);
    request.writeUInt16LE(flags | IFF_NO_PI | IFF_VNET_HDR, IFNAMSIZ);
    const device = name.includes("%") ? "a Linux device" : `the Linux device ${quoted(name)}`;
    check(libc.ioctl(fd, TUNSETIFF, request), `${verb} ${device}`, "CAP_NET_ADMIN");
    return fd;
  });
}

/** The device's present name, in whichever namespace it is; or undefined once it is gone. */
export function tunName(fd: number): string | undefined {
  const request = Buffer.alloc(IFREQ_BYTES);
  return libc.ioctl(fd, TUNGETIFF, request) < 0 ? undefined : request.toString("utf8", 0, request.indexOf(0));
}

/** Says which unfinished packets Linux may hand over, and the size of the header that describes them. */
export function setTunOffloads(fd: number, offloads: number, headerBytes: number): void {
  check(libc.ioctl(fd, TUNSETVNETHDRSZ, Int32Array.of(headerBytes)), "set the size of the virtio header");
  check(libc.ioctl(fd, TUNSETOFFLOAD, pointer(offloads)), "set the device's offloads");
}

/** A device that is not persistent goes with its last descriptor. This fails only on one that is gone. */
export function setTunPersistent(fd: number, isPersistent: boolean): void {
  libc.ioctl(fd, TUNSETPERSIST, pointer(Number(isPersistent)));
}
