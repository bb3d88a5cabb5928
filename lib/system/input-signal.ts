/** Input for the control plane on sockets that Bun's event loop does not take. The kernel announces it with SIGIO. */
import { libc, O_NONBLOCK } from "./libc.ts";
import { Poller } from "./poller.ts";

const F_SETFL = 4;
const F_SETOWN = 8;
const O_ASYNC = 0o20000;
/** A socket that is flooded then waits for the next turn of the event loop. */
const READS_PER_TURN = 32;

const readers = new Map<number, () => boolean>();
let poller: Poller | undefined;
let isLookDue = false;
const unfinished = new Set<number>();

function lookSoon(): void {
  if (!isLookDue) setImmediate(look);
  isLookDue = true;
}

function look(): void {
  isLookDue = false;
  poller?.wait(0, (fd) => unfinished.add(fd));
  // One look reports only so many sockets, and signals merge.
  if (unfinished.size > 0) lookSoon();
  for (const fd of [...unfinished]) {
    unfinished.delete(fd);
    let reads = 0;
    while (reads < READS_PER_TURN && readers.get(fd)?.()) reads++;
    if (reads === READS_PER_TURN) unfinished.add(fd);
  }
}

/** Whenever input arrives, calls `readOne` until it returns false. Returns the function that closes the socket. */
export function readSocket(fd: number, readOne: () => boolean): () => void {
  if (!poller) {
    poller = Poller.create();
    // It stays for good, since a late signal with no handler would end the process.
    process.on("SIGIO", look);
  }
  libc.fcntl(fd, F_SETOWN, process.pid);
  libc.fcntl(fd, F_SETFL, O_NONBLOCK | O_ASYNC);
  poller.watch(fd, fd);
  readers.set(fd, readOne);
  lookSoon();
  return () => {
    readers.delete(fd);
    poller?.unwatch(fd);
    libc.close(fd);
  };
}
