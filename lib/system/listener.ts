/** Listening sockets of the control plane. */
import { once } from "node:events";
import { chmodSync, chownSync, lstatSync, mkdirSync, rmSync } from "node:fs";
import { connect, createServer, type ListenOptions, type Server, type Socket } from "node:net";
import { dirname } from "node:path";
import { quoted, reasonOf, UserError } from "../text/errors.ts";

/** `sun_path` holds 108 bytes, with the final zero. */
const MAX_PATH_BYTES = 107;

export interface Listener {
  /** Stops listening, drops every client and removes the socket's file. */
  close(): void;
}

/** The client may half-close, and still gets its answers. An error on the socket ends in its `close` event. */
export type OnClient = (socket: Socket) => void;

async function listen(address: ListenOptions, onClient: OnClient): Promise<Listener> {
  const clients = new Set<Socket>();
  const server: Server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    clients.add(socket);
    socket.on("error", () => socket.destroy()).on("close", () => clients.delete(socket));
    onClient(socket);
  });
  const listening = once(server, "listening");
  // The file is never open to others, not even between its creation and its change of mode.
  const mask = process.umask(0o177);
  try {
    server.listen(address);
  } finally {
    process.umask(mask);
  }
  await listening;
  return {
    close() {
      server.close();
      for (const socket of clients) socket.destroy();
      if (address.path) rmSync(address.path, { force: true });
    },
  };
}

/** Removes a socket that a killed process left. Anything else at the path stays, and is an error. */
async function clearStaleSocket(path: string): Promise<void> {
  const stat = lstatSync(path, { throwIfNoEntry: false });
  if (!stat) return;
  if (!stat.isSocket()) throw new Error("a file that is no socket is there");
  const probe = connect(path);
  const failure = await once(probe, "connect").then(
    () => new Error("another router is listening there"),
    (error) => (["ECONNREFUSED", "ENOENT"].includes(error.code) ? undefined : error),
  );
  probe.destroy();
  if (failure) throw failure;
  rmSync(path, { force: true });
}

/** Has `open` listen at `path`, for the owner alone, and `group` if it is given. Missing folders are made. */
export async function openSocketFile(
  path: string,
  group: number | undefined,
  open: () => Listener | Promise<Listener>,
): Promise<Listener> {
  let listener: Listener | undefined;
  try {
    if (Buffer.byteLength(path) > MAX_PATH_BYTES) throw new Error(`a path may have at most ${MAX_PATH_BYTES} bytes`);
    mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
    await clearStaleSocket(path);
    listener = await open();
    if (group !== undefined) chownSync(path, -1, group);
    chmodSync(path, group === undefined ? 0o600 : 0o660);
    return listener;
  } catch (error) {
    listener?.close();
    throw new UserError(`cannot listen on ${quoted(path)}: ${reasonOf(error)}`);
  }
}

export function listenOnPath(path: string, group: number | undefined, onClient: OnClient): Promise<Listener> {
  return openSocketFile(path, group, () => listen({ path }, onClient));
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
