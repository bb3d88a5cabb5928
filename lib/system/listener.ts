/** Listening sockets of the control plane. */
import { chmodSync, chownSync, lstatSync, mkdirSync, rmSync } from "node:fs";
import type { ListenOptions, Server, Socket } from "node:net";
import { dirname } from "node:path";
import { quoted, reasonOf, UserError } from "../text/errors.ts";
import { readSocket } from "./input-signal.ts";
import { Errno, libc, O_CLOEXEC, O_NONBLOCK, type SystemError } from "./libc.ts";
import { connectTo, isAbstract, listenAt } from "./message-socket.ts";

/** `sun_path` holds 108 bytes, with the final zero. */
export const MAX_PATH_BYTES = 107;

export interface Listener {
  /** Stops listening, drops every client and removes the socket's file. */
  close(): void;
}

/** The client may half-close, and still gets its answers. An error on the socket ends in its `close` event. */
export type OnClient = (socket: Socket) => void;

/** The file is never open to others, not even between its creation and its change of mode. */
function privately<T>(bind: () => T): T {
  const mask = process.umask(0o177);
  try {
    return bind();
  } finally {
    process.umask(mask);
  }
}

async function listen(address: ListenOptions, onClient: OnClient): Promise<Listener> {
  // Graph threads load this file too, and these two would add a tenth to their start.
  const [{ createServer }, { once }] = [process.getBuiltinModule("node:net"), process.getBuiltinModule("node:events")];
  const clients = new Set<Socket>();
  const server: Server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    clients.add(socket);
    socket.on("error", () => socket.destroy()).on("close", () => clients.delete(socket));
    onClient(socket);
  });
  const listening = once(server, "listening");
  privately(() => server.listen(address));
  await listening;
  return {
    close() {
      server.close();
      for (const socket of clients) socket.destroy();
      if (address.path) rmSync(address.path, { force: true });
    },
  };
}

/** Makes missing folders, and removes a socket that a killed process left. Anything else at the path is an error. */
function claimPath(path: string): void {
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) throw new Error(`a path may have at most ${MAX_PATH_BYTES} bytes`);
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
  const stat = lstatSync(path, { throwIfNoEntry: false });
  if (!stat) return;
  if (!stat.isSocket()) throw new Error("a file that is no socket is there");
  if (isAnswered(path)) throw new Error("another router is listening there");
  rmSync(path, { force: true });
}

function isAnswered(path: string): boolean {
  try {
    libc.close(connectTo(path));
  } catch (error) {
    const { code } = error as SystemError;
    if (code === Errno.ECONNREFUSED || code === Errno.ENOENT) return false;
    if (code !== Errno.EPROTOTYPE && code !== Errno.EAGAIN) throw error;
  }
  return true;
}

function grantAccess(path: string, group: number | undefined): void {
  if (group !== undefined) chownSync(path, -1, group);
  chmodSync(path, group === undefined ? 0o600 : 0o660);
}

function cannotListen(path: string, error: unknown): UserError {
  return new UserError(`cannot listen on ${quoted(path.replace(/^\0/, "@"))}: ${reasonOf(error)}`);
}

/** Only the owner may connect, and `group` if it is given. */
export async function listenOnPath(path: string, group: number | undefined, onClient: OnClient): Promise<Listener> {
  let listener: Listener | undefined;
  try {
    claimPath(path);
    listener = await listen({ path }, onClient);
    grantAccess(path, group);
    return listener;
  } catch (error) {
    listener?.close();
    throw cannotListen(path, error);
  }
}

/** The same for a socket of message-socket.ts. Each client is a descriptor, which is `onClient`'s to close. */
export function listenForMessages(
  path: string,
  group: number | undefined,
  onClient: (fd: number) => void,
): Listener & { readonly fd: number } {
  const isFile = !isAbstract(path);
  let closeSocket: (() => void) | undefined;
  const close = (): void => {
    if (closeSocket && isFile) rmSync(path, { force: true });
    closeSocket?.();
  };
  try {
    if (isFile) claimPath(path);
    const fd = privately(() => listenAt(path));
    closeSocket = readSocket(fd, () => {
      const client = libc.accept4(fd, null, null, O_CLOEXEC | O_NONBLOCK);
      if (client >= 0) onClient(client);
      return client >= 0;
    });
    if (isFile) grantAccess(path, group);
    return { fd, close };
  } catch (error) {
    close();
    throw cannotListen(path, error);
  }
}

export async function listenOnPort(host: string, port: number, onClient: OnClient): Promise<Listener> {
  try {
    return await listen({ host, port }, onClient);
  } catch (error) {
    const isPrivileged = (error as NodeJS.ErrnoException).code === "EACCES";
    const hint = isPrivileged ? "a port below 1024 needs CAP_NET_BIND_SERVICE" : undefined;
    throw new UserError(`cannot listen on ${host}:${port}: ${reasonOf(error)}`, hint);
  }
}
