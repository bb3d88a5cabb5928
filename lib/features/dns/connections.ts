/** The router's TCP connections, from clients and to name servers. */
import { type Received, readTransport, resetFor } from "../../net/ip/transport.ts";
import type { Router } from "../../runtime/router.ts";
import { isUnicast } from "../../wire/address.ts";
import { TCP } from "../../wire/protocols.ts";
import { TCP_FLAGS, TcpFlag } from "../../wire/transport.ts";
import { Connection, type ConnectionEvents } from "./connection.ts";
import { PORT } from "./message.ts";
import { type TcpVerdict, tcpNode } from "./nodes.ts";
import { type Path, pathBack, pathKey, sendAlong } from "./path.ts";

export const MAX_CLIENT_CONNECTIONS = 256;
const { SYN, ACK, RST } = TcpFlag;

export interface Acceptor {
  isListening(path: Path): boolean;
  /** `connection` gives the connection, once it is there. */
  accept(path: Path, connection: () => Connection): Omit<ConnectionEvents, "onEnd">;
}

export class Connections {
  acceptor: Acceptor | undefined;
  private readonly router: Router;
  private readonly byPath = new Map<string, Connection>();
  private accepted = 0;

  constructor(router: Router) {
    this.router = router;
    router.graph.control.onPacket(tcpNode, (buffer) => this.receive(buffer));
  }

  has(path: Path): boolean {
    return this.byPath.has(pathKey(path));
  }

  open(path: Path, events: ConnectionEvents, syn?: Received): Connection {
    const onEnd = (): void => {
      this.byPath.delete(pathKey(path));
      events.onEnd();
    };
    const connection = new Connection(this.router, path, { ...events, onEnd }, syn);
    this.byPath.set(pathKey(path), connection);
    return connection;
  }

  abortAll(): void {
    for (const connection of this.byPath.values()) connection.abort();
  }

  private receive(buffer: number): TcpVerdict {
    const segment = readTransport(buffer, TCP);
    if (!segment || !isUnicast(segment.source) || !isUnicast(segment.destination)) return "malformed";
    const path = pathBack(buffer, segment);
    const known = this.byPath.get(pathKey(path));
    known?.receive(segment);
    if (known) return "segment";
    const flags = segment.header[TCP_FLAGS];
    const isOpening = (flags & (SYN | ACK | RST)) === SYN && path.sourcePort === PORT;
    if (!isOpening || !this.acceptor?.isListening(path)) {
      if (!(flags & RST)) sendAlong(this.router.graph, path, resetFor(segment));
      return isOpening ? "notListening" : "noConnection";
    }
    if (this.accepted === MAX_CLIENT_CONNECTIONS) return "busy";
    this.accepted++;
    const events = this.acceptor.accept(path, () => connection);
    const connection: Connection = this.open(path, { ...events, onEnd: () => this.accepted-- }, segment);
    return "segment";
  }
}
