import { toArrayBuffer } from "bun:ffi";
import { errno, libc, pointer, SystemError } from "./libc.ts";

/** Memory outside any JavaScript heap. Its address is valid in every thread. */
export interface Region {
  readonly address: number;
  readonly byteLength: number;
}

const PROT_READ_WRITE = 3;
const MAP_SHARED = 0x1;
const MAP_PRIVATE = 0x2;
const MAP_FIXED = 0x10;
const MAP_ANONYMOUS = 0x20;
const MAP_NORESERVE = 0x4000;
const MADV_DONTNEED = 4;
const MADV_HUGEPAGE = 14;
const MADV_NOHUGEPAGE = 15;

export function roundUp(value: number, multiple: number): number {
  const rounded = Math.ceil(value / multiple) * multiple;
  // The engine keeps a whole number that came from a division as a float. As an offset it would slow every kernel call.
  return rounded < 2 ** 31 ? rounded | 0 : rounded;
}

function map(byteLength: number, flags: number, fd: number, at = 0): Region {
  const address = Number(libc.mmap(pointer(at), byteLength, PROT_READ_WRITE, flags, fd, 0));
  if (address === -1) throw new SystemError(`map ${byteLength} bytes of memory`, errno());
  return { address, byteLength };
}

/** Zeroed address space, whose pages cost memory only once they are written. */
export function reserve(byteLength: number): Region {
  const region = map(byteLength, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
  // Where transparent huge pages are always on, each sparse table would otherwise cost 2 MiB.
  libc.madvise(pointer(region.address), byteLength, MADV_NOHUGEPAGE);
  return region;
}

export function mapDescriptor(fd: number, byteLength: number): Region {
  return map(byteLength, MAP_SHARED, fd);
}

/** Puts a descriptor's memory in the place of the region's own, until `restore`. */
export function overlay({ address, byteLength }: Region, fd: number): void {
  map(byteLength, MAP_SHARED | MAP_FIXED, fd, address);
}

/** Makes the region plain zeroed memory again. */
export function restore({ address, byteLength }: Region): void {
  map(byteLength, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED, -1, address);
}

/** No thread may touch the region afterwards. */
export function unmap({ address, byteLength }: Region): void {
  libc.munmap(pointer(address), byteLength);
}

/** Gives whole pages back to the kernel. They read as zeros afterwards. */
export function discard({ address, byteLength }: Region): void {
  libc.madvise(pointer(address), byteLength, MADV_DONTNEED);
}

/** Asks for transparent huge pages, which save TLB misses. The first bytes keep small pages, for small routers. */
export function preferHugePages({ address, byteLength }: Region, afterBytes: number): void {
  const ALIGNMENT = 2 ** 16;
  const start = roundUp(address + afterBytes, ALIGNMENT);
  const length = Math.floor((address + byteLength - start) / ALIGNMENT) * ALIGNMENT;
  if (length > 0) libc.madvise(pointer(start), length, MADV_HUGEPAGE);
}

export function bufferOf({ address, byteLength }: Region): ArrayBuffer {
  return toArrayBuffer(pointer(address), 0, byteLength);
}
