/** Memory that one process writes and others read, through a descriptor. */
import { fstatSync, ftruncateSync } from "node:fs";
import { check, cString, libc } from "./libc.ts";
import { mapDescriptor, type Region } from "./memory.ts";

const MFD_CLOEXEC = 1;
const MFD_ALLOW_SEALING = 2;
const F_ADD_SEALS = 1033;
const F_SEAL_SEAL = 0x1;
const F_SEAL_SHRINK = 0x2;
const F_SEAL_GROW = 0x4;
const F_SEAL_FUTURE_WRITE = 0x10;
const PROT_READ = 1;
const MAP_SHARED = 1;

/** The seals leave this mapping the only way to change it, whoever gets the descriptor. */
export function createPublishedMemory(name: string, byteLength: number): { fd: number; region: Region } {
  const fd = check(libc.memfd_create(cString(name), MFD_CLOEXEC | MFD_ALLOW_SEALING), "create shared memory");
  try {
    ftruncateSync(fd, byteLength);
    const region = mapDescriptor(fd, byteLength);
    const seals = F_SEAL_SEAL | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_FUTURE_WRITE;
    check(libc.fcntl(fd, F_ADD_SEALS, seals), "seal shared memory");
    return { fd, region };
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}

export function mapPublishedMemory(fd: number): Region {
  const byteLength = fstatSync(fd).size;
  const address = Number(libc.mmap(null, byteLength, PROT_READ, MAP_SHARED, fd, 0));
  return { address: check(address, "map shared memory"), byteLength };
}
