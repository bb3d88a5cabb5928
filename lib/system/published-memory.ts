/** Memory that processes share through a descriptor. */
import { fstatSync, ftruncateSync } from "node:fs";
import { check, closingOnFailure, cString, libc } from "./libc.ts";
import { mapDescriptor, type Region } from "./memory.ts";

const MFD_CLOEXEC = 1;
const MFD_ALLOW_SEALING = 2;
const F_ADD_SEALS = 1033;
const F_GET_SEALS = 1034;
const F_SEAL_SEAL = 0x1;
const F_SEAL_SHRINK = 0x2;
const F_SEAL_GROW = 0x4;
const F_SEAL_FUTURE_WRITE = 0x10;
const PROT_READ = 1;
const MAP_SHARED = 1;

/** Zeroed memory whose size nobody can change, so that touching it never faults. Returns its descriptor. */
export function createSealedMemory(name: string, byteLength: number): number {
  return closingOnFailure((keep) => {
    const fd = keep(check(libc.memfd_create(cString(name), MFD_CLOEXEC | MFD_ALLOW_SEALING), "create shared memory"));
    ftruncateSync(fd, byteLength);
    seal(fd, F_SEAL_SHRINK | F_SEAL_GROW);
    return fd;
  });
}

function seal(fd: number, seals: number): void {
  check(libc.fcntl(fd, F_ADD_SEALS, seals), "seal shared memory");
}

/** Whether it is a memfd, or a file of tmpfs or hugetlbfs. Any other file could stall whoever touches its pages. */
export function isMemoryFile(fd: number): boolean {
  return libc.fcntl(fd, F_GET_SEALS, 0) >= 0;
}

/** The seals leave this mapping the only way to change it, whoever gets the descriptor. */
export function createPublishedMemory(name: string, byteLength: number): { fd: number; region: Region } {
  return closingOnFailure((keep) => {
    const fd = keep(createSealedMemory(name, byteLength));
    const region = mapDescriptor(fd, byteLength);
    seal(fd, F_SEAL_SEAL | F_SEAL_FUTURE_WRITE);
    return { fd, region };
  });
}

export function mapPublishedMemory(fd: number): Region {
  const byteLength = fstatSync(fd).size;
  const address = Number(libc.mmap(null, byteLength, PROT_READ, MAP_SHARED, fd, 0));
  return { address: check(address, "map shared memory"), byteLength };
}
