/** A SOCK_SEQPACKET socket that hands each client one descriptor, and hangs up. */
import { rmSync } from "node:fs";
import { quoted, UserError } from "../text/errors.ts";
import { addressOf, check, libc, O_CLOEXEC, O_NONBLOCK, storeAddress } from "./libc.ts";
import { type Listener, openSocketFile } from "./listener.ts";

const AF_UNIX = 1;
const SOCK_SEQPACKET = 5;
const SOL_SOCKET = 1;
const SO_RCVTIMEO = 20;
const SCM_RIGHTS = 1;
const MSG_NOSIGNAL = 0x4000;
const F_SETFL = 4;
const F_SETOWN = 8;
const O_ASYNC = 0o20000;
const BACKLOG = 128;
const PATIENCE_SECONDS = 10n;

// Words of a cmsghdr with one descriptor, and of a msghdr.
const CMSG_TYPE = 3;
const CMSG_DATA = 4;
const CMSG_LENGTH = 20;
const MSG_CONTROL = 8;
const MSG_CONTROL_LENGTH = 10;
const MSG_WORDS = 14;

function unixAddress(path: string): Buffer {
  const address = Buffer.from(`\0\0${path}\0`);
  address.writeUInt16LE(AF_UNIX);
  return address;
}

function newSocket(): number {
  return check(libc.socket(AF_UNIX, SOCK_SEQPACKET | O_CLOEXEC, 0), "open a socket");
}

/** A message with no data. `control` has room for one descriptor. */
function emptyMessage(): { header: Int32Array; control: Int32Array } {
  const control = Int32Array.of(0, 0, 0, 0, 0, 0);
  const header = new Int32Array(MSG_WORDS);
  storeAddress(header, MSG_CONTROL, addressOf(control));
  header[MSG_CONTROL_LENGTH] = control.byteLength;
  return { header, control };
}

function listen(path: string, descriptor: () => number): Listener {
  const fd = newSocket();
  const { header, control } = emptyMessage();
  const accept = (): number => libc.accept4(fd, null, null, O_CLOEXEC | O_NONBLOCK);
  const serveWaitingClients = (): void => {
    for (let client = accept(); client >= 0; client = accept()) {
      try {
        control.set([CMSG_LENGTH, 0, SOL_SOCKET, SCM_RIGHTS, descriptor()]);
        libc.sendmsg(client, header, MSG_NOSIGNAL);
      } finally {
        libc.close(client);
      }
    }
  };
  const address = unixAddress(path);
  const mask = process.umask(0o177);
  try {
    check(libc.bind(fd, address, address.length), "bind");
  } catch (error) {
    libc.close(fd);
    throw error;
  } finally {
    process.umask(mask);
  }
  // Bun's event loop takes no socket of this type, so the kernel announces clients with a signal.
  process.on("SIGIO", serveWaitingClients);
  libc.fcntl(fd, F_SETOWN, process.pid);
  libc.fcntl(fd, F_SETFL, O_NONBLOCK | O_ASYNC);
  libc.listen(fd, BACKLOG);
  return {
    close() {
      libc.close(fd);
      process.off("SIGIO", serveWaitingClients);
      rmSync(path, { force: true });
    },
  };
}

/** Only the owner, and `group` if it is given, may connect. */
export function offerDescriptor(path: string, group: number | undefined, descriptor: () => number): Promise<Listener> {
  return openSocketFile(path, group, () => listen(path, descriptor));
}

export function receiveDescriptor(path: string): number {
  const fd = newSocket();
  const address = unixAddress(path);
  const timeout = BigInt64Array.of(PATIENCE_SECONDS, 0n);
  const { header, control } = emptyMessage();
  try {
    libc.setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, timeout, timeout.byteLength);
    check(libc.connect(fd, address, address.length), `connect to ${quoted(path)}`);
    check(libc.recvmsg(fd, header, 0), `read from ${quoted(path)}`);
    if (control[CMSG_TYPE] !== SCM_RIGHTS) throw new UserError(`${quoted(path)} handed over no descriptor`);
    return control[CMSG_DATA];
  } finally {
    libc.close(fd);
  }
}
