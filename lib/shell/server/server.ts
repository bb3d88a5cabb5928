/** The CLI socket. A client's terminal type decides which kind of session it gets. */

import type { Socket } from "node:net";
import { parseSocketAddress } from "../../cli/socket/address.ts";
import type { Channel } from "../../cli/socket/channel.ts";
import { CTL_TERMINAL_TYPE } from "../../cli/socket/protocol.ts";
import { NEGOTIATION } from "../../cli/socket/telnet.ts";
import { acceptChannel } from "../../cli/socket/transports.ts";
import type { Process } from "../../runtime/process.ts";
import type { Router } from "../../runtime/router.ts";
import { runtimePath, socketGroup, unixSection } from "../../runtime/unix.ts";
import { listenOnPath, listenOnPort } from "../../system/listener.ts";
import { LocalLink } from "../local-link.ts";
import { serveCtl } from "./ctl-session.ts";
import { serveBatch, servePrompt } from "./line-session.ts";
import { Negotiation } from "./negotiation.ts";

export const MAX_SESSIONS = 1024;
const NEGOTIATION_SECONDS = 1;

interface NewSession {
  readonly deadline: number;
  /** Does nothing if the session has started. */
  start(): void;
}

export class CliServer {
  private readonly router: Router;
  private readonly ready: Promise<void>;
  private sessionCount = 0;
  private deadlines: Process<NewSession> | undefined;

  /** Clients may connect at once, but their commands wait for `ready`. */
  constructor(router: Router, ready: Promise<void>) {
    this.router = router;
    this.ready = ready;
  }

  /** Listens until the router stops. */
  async listen(where: string): Promise<void> {
    const unix = this.router.config.get(unixSection);
    const address = parseSocketAddress(where);
    const accept = (socket: Socket): void => void this.accept(socket).catch((error) => this.router.reportFault(error));
    const listener = await ("path" in address
      ? listenOnPath(runtimePath(unix, address.path), socketGroup(unix), accept)
      : listenOnPort(address.host, address.port, accept));
    this.router.onStop(() => listener.close());
  }

  private async accept(socket: Socket): Promise<void> {
    const negotiation = new Negotiation();
    const channel = acceptChannel(socket, negotiation);
    if (this.sessionCount === MAX_SESSIONS) {
      channel.write(`too many CLI sessions: the limit is ${MAX_SESSIONS}\r\n`);
      return channel.close();
    }
    const start = (): void => negotiation.onTerminalType("");
    this.sessionCount++;
    let link: LocalLink | undefined;
    try {
      channel.write(NEGOTIATION);
      channel.ended.then(start);
      this.deadlines ??= this.router.spawn("unix-cli-new-session", (process) => this.startOverdueSessions(process));
      if (!this.deadlines.signal({ deadline: this.router.clock.now() + NEGOTIATION_SECONDS, start })) start();
      const [type] = await Promise.all([negotiation.terminalType, this.ready]);
      link = new LocalLink(this.router, type === CTL_TERMINAL_TYPE ? "vpp ctl" : type || "unknown");
      socket.on("close", () => link?.close());
      await this.serve(channel, link, type, negotiation);
    } finally {
      this.sessionCount--;
      link?.close();
      channel.close();
    }
  }

  private async serve(channel: Channel, link: LocalLink, type: string, negotiation: Negotiation): Promise<void> {
    if (type === CTL_TERMINAL_TYPE) return serveCtl(channel, link);
    if (type === "vppctl") return serveBatch(channel, link, this.router.timers);
    if (type === "" && !negotiation.sendsKeys) return servePrompt(channel, link);
    negotiation.followSize((size) => link.resize(size));
    const { serveTerminal } = await import("./terminal-session.ts");
    return serveTerminal(channel, link, type);
  }

  /** The deadline process: a client that never answers the negotiation still gets its prompt. */
  private async startOverdueSessions(process: Process<NewSession>): Promise<void> {
    const { clock } = this.router;
    const waiting: NewSession[] = [];
    for (;;) {
      waiting.push(...(await process.wait((waiting[0]?.deadline ?? Infinity) - clock.now())));
      while (waiting.length > 0 && waiting[0].deadline <= clock.now()) waiting.shift()?.start();
    }
  }
}
