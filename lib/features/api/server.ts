/** The API socket, and beside it the one by which clients get shared memory. */
import type { Duplex } from "node:stream";
import { Connection } from "../../api/connection.ts";
import { API_SOCKET_NAME, sharedSocketPath, type Transport } from "../../api/framing.ts";
import { defineSection } from "../../config/section.ts";
import { openProgramSocket, type SocketSettings, socketKeys } from "../../runtime/program-socket.ts";
import type { Router } from "../../runtime/router.ts";
import { libc } from "../../system/libc.ts";
import { listenForMessages, listenOnPath } from "../../system/listener.ts";
import { UserError } from "../../text/errors.ts";

export const MAX_CLIENTS = 256;

export const socketSection = defineSection<SocketSettings>({
  name: "socksvr",
  defaults: () => ({}),
  keys: socketKeys(API_SOCKET_NAME),
});

export class ApiServer {
  readonly clients = new Map<Connection, Transport>();
  private readonly router: Router;
  private lastIndex = 0;

  constructor(router: Router) {
    this.router = router;
    router.onStop(() => {
      for (const client of this.clients.keys()) client.close();
    });
  }

  /** Listens until the router stops. Clients may connect at once, but their requests wait for `ready`. */
  listen(ready: Promise<void>): Promise<void> {
    const { router } = this;
    return openProgramSocket(router, router.config.get(socketSection), API_SOCKET_NAME, async (path, group) => {
      const listener = await listenOnPath(path, group, (socket) => void ready.then(() => this.acceptSocket(socket)));
      this.mayFail(() => {
        const onClient = (fd: number): void => void ready.then(() => this.acceptShared(fd));
        router.onStop(listenForMessages(sharedSocketPath(path), group, onClient).close);
      });
      return listener;
    });
  }

  private acceptSocket(socket: Duplex): void {
    if (!socket.destroyed && this.hasRoom()) this.serve(socket, "socket");
    else socket.destroy();
  }

  private async acceptShared(fd: number): Promise<void> {
    // Graph threads load this file too, and `node:net` would slow their start.
    const { offerSharedStream } = await import("../../api/shared-stream.ts");
    if (this.hasRoom()) this.mayFail(() => this.serve(offerSharedStream(fd), "shared-memory"));
    else libc.close(fd);
  }

  /** Programs can do without shared memory, so the router does too. */
  private mayFail(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.router.api.hooks.log("warn", `no shared memory: ${error.message}`);
    }
  }

  private hasRoom(): boolean {
    if (this.clients.size < MAX_CLIENTS) return true;
    this.router.api.hooks.log("warn", `turning a client away: the limit is ${MAX_CLIENTS}`);
    return false;
  }

  private serve(stream: Duplex, transport: Transport): void {
    const client = new Connection(this.router.api, stream, ++this.lastIndex);
    this.clients.set(client, transport);
    client.signal.addEventListener("abort", () => this.clients.delete(client));
  }
}
