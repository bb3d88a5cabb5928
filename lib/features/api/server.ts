/** The API socket. */
import type { Duplex } from "node:stream";
import { Connection } from "../../api/connection.ts";
import { API_SOCKET_NAME } from "../../api/framing.ts";
import { defineSection } from "../../config/section.ts";
import { openProgramSocket, type SocketSettings, socketKeys } from "../../runtime/program-socket.ts";
import type { Router } from "../../runtime/router.ts";
import { listenOnPath } from "../../system/listener.ts";

export const MAX_CLIENTS = 256;

export const socketSection = defineSection<SocketSettings>({
  name: "socksvr",
  defaults: () => ({}),
  keys: socketKeys(API_SOCKET_NAME),
});

export class ApiServer {
  readonly clients = new Set<Connection>();
  private readonly router: Router;
  private lastIndex = 0;

  constructor(router: Router) {
    this.router = router;
    router.onStop(() => {
      for (const client of this.clients) client.close();
    });
  }

  /** Listens until the router stops. Clients may connect at once, but their requests wait for `ready`. */
  listen(ready: Promise<void>): Promise<void> {
    return openProgramSocket(this.router, this.router.config.get(socketSection), API_SOCKET_NAME, (path, group) =>
      listenOnPath(path, group, (socket) => void ready.then(() => this.accept(socket))),
    );
  }

  private accept(socket: Duplex): void {
    const { api } = this.router;
    if (this.clients.size === MAX_CLIENTS) {
      api.hooks.log("warn", `turning a client away: the limit is ${MAX_CLIENTS}`);
      socket.destroy();
    }
    if (socket.destroyed) return;
    const client = new Connection(api, socket, ++this.lastIndex);
    this.clients.add(client);
    client.signal.addEventListener("abort", () => this.clients.delete(client));
  }
}
