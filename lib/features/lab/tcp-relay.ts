/**
 * A SYN is held until the host has made the same connection. Then it goes on into a namespace that owns every
 * address, where a listener takes it, and the two sockets are joined. So both ends talk to the kernel's own TCP.
 */
import { meta, PARTIAL_CHECKSUM, packetBytes } from "../../graph/buffer.ts";
import { completeChecksum } from "../../net/interface/offload.ts";
import { IpLinks } from "../../net/ip/links.ts";
import { type Received, readTransport, resetFor } from "../../net/ip/transport.ts";
import { insideNamespace } from "../../system/namespace.ts";
import { formatAddress } from "../../wire/address.ts";
import { TYPE_IP4 } from "../../wire/ethernet.ts";
import { Icmp4Error } from "../../wire/icmp.ts";
import { TCP } from "../../wire/protocols.ts";
import type { Verdict } from "./nodes.ts";
import { MAX_FLOWS, type Outside } from "./outside.ts";
import { End, SPLICE_HANDLERS } from "./splice.ts";

/** After the host has connected. A client that has not completed its handshake by then has given up. */
const HANDSHAKE_SECONDS = 10;

/** A connection that is being opened. */
interface Opening {
  readonly port: number;
  readonly client: End;
  /** It is there once the host has connected. */
  cancelTimer?: () => void;
}

export class TcpRelay {
  private readonly outside: Outside;
  private readonly namespace: string;
  private readonly openings = new Map<string, Opening>();
  private readonly listeners = new Map<number, Bun.TCPSocketListener<End>>();

  constructor(outside: Outside, namespace: string) {
    this.outside = outside;
    this.namespace = namespace;
  }

  relaySyn(buffer: number): Verdict {
    const syn = readTransport(buffer, TCP);
    if (!syn || syn.destinationPort === 0) return "unsupported";
    if (meta.flags[buffer] & PARTIAL_CHECKSUM) completeChecksum(buffer);
    const packet = Buffer.from(packetBytes(buffer));
    const key = `${syn.sourcePort} ${formatAddress(syn.destination)} ${syn.destinationPort}`;
    const known = this.openings.get(key);
    if (known?.cancelTimer) this.pass(packet);
    if (!known && this.openings.size === MAX_FLOWS) return "busy";
    if (!known) void this.connect(key, syn, packet);
    return "relayed";
  }

  private async connect(key: string, syn: Received, packet: Buffer): Promise<void> {
    const { outside } = this;
    const { destination, destinationPort: port } = syn;
    const tally = outside.noteFlow("tcp", destination, port);
    const client = new End((count) => {
      tally.bytesOut += count;
    });
    const server = new End((count) => {
      tally.bytesIn += count;
    });
    const opening: Opening = { port, client };
    [client.peer, server.peer] = [server, client];
    this.openings.set(key, opening);
    try {
      const socket = { ...SPLICE_HANDLERS, open: (opened: Bun.Socket<End>) => server.attach(opened) };
      await Bun.connect({ hostname: outside.standIns.textBehind(destination), port, allowHalfOpen: true, socket });
      this.listen(port);
      opening.cancelTimer = outside.router.timers.after(HANDSHAKE_SECONDS, () => this.settle(key)?.client.reset());
      this.pass(packet);
    } catch (error) {
      const isRefused = Object(error).code === "ECONNREFUSED";
      this.settle(key)?.client.reset();
      tally.failure = isRefused ? "refused" : "unreachable";
      if (isRefused) outside.deliver(resetFor(syn));
      else outside.refuse(packet, Icmp4Error.unreachable);
    }
  }

  private pass(packet: Buffer): void {
    this.outside.router.get(IpLinks).send(this.outside.link, 0, TYPE_IP4, packet);
  }

  private listen(port: number): void {
    if (this.listeners.has(port)) return;
    const open = (socket: Bun.Socket<End>): void => {
      const opening = this.settle(`${socket.remotePort} ${socket.localAddress} ${port}`);
      if (opening) opening.client.attach(socket);
      else socket.terminate();
    };
    const options = { hostname: "0.0.0.0", port, allowHalfOpen: true, socket: { ...SPLICE_HANDLERS, open } };
    this.listeners.set(
      port,
      insideNamespace(this.namespace, () => Bun.listen(options)),
    );
  }

  /** A port's listener goes with its last opening. */
  private settle(key: string): Opening | undefined {
    const opening = this.openings.get(key);
    if (!opening) return undefined;
    opening.cancelTimer?.();
    this.openings.delete(key);
    if (this.openings.values().some(({ port }) => port === opening.port)) return opening;
    this.listeners.get(opening.port)?.stop();
    this.listeners.delete(opening.port);
    return opening;
  }
}
