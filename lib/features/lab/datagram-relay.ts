/** UDP and ICMP echoes, each flow through a socket of the host's. The least recently used makes room for a new one. */
import { LRUCache } from "lru-cache";
import { GSO, meta, packetBytes } from "../../graph/buffer.ts";
import { readIcmp } from "../../net/ip/listeners.ts";
import { type Received, readTransport, reversed } from "../../net/ip/transport.ts";
import { bytes } from "../../system/arena.ts";
import { type IcmpSocket, openIcmpSocket } from "../../system/icmp-socket.ts";
import { SystemError } from "../../system/libc.ts";
import { randomSeed } from "../../system/random.ts";
import { addressBytes, type IpAddress } from "../../wire/address.ts";
import { viewOf } from "../../wire/bytes.ts";
import { DATA, Icmp4Error, Icmp4Type } from "../../wire/icmp.ts";
import { buildIcmpPacket, buildUdpPacket } from "../../wire/ip.ts";
import { headerBytes } from "../../wire/ip4.ts";
import { UDP } from "../../wire/protocols.ts";
import type { Verdict } from "./nodes.ts";
import { MAX_FLOWS, type Outside } from "./outside.ts";
import type { Tally } from "./report.ts";

interface UdpFlow {
  readonly tally: Tally;
  /** Undefined if the host has no way there. */
  readonly socket: Promise<Bun.udp.ConnectedSocket<"buffer"> | undefined>;
}

export class DatagramRelay {
  private readonly outside: Outside;
  private readonly udpFlows = new LRUCache<string, UdpFlow>({
    max: MAX_FLOWS,
    dispose: ({ socket }) => void socket.then((opened) => opened?.close()),
  });
  private readonly echoFlows = new LRUCache<bigint, IcmpSocket & { tally: Tally }>({
    max: MAX_FLOWS,
    dispose: (socket) => socket.close(),
  });

  constructor(outside: Outside) {
    this.outside = outside;
  }

  relayUdp(buffer: number): Verdict {
    const packet = readTransport(buffer, UDP);
    if (!packet) return "unsupported";
    const { sourcePort, destination, destinationPort, data } = packet;
    const key = `${sourcePort} ${destination.value} ${destinationPort}`;
    const flow = this.udpFlows.get(key) ?? this.openUdp(packet, Buffer.from(packetBytes(buffer)));
    const size = meta.flags[buffer] & GSO ? meta.segmentBytes[buffer] : data.length + 1;
    this.udpFlows.set(key, flow);
    flow.tally.bytesOut += data.length;
    flow.socket
      .then((socket) => {
        for (let at = 0; at === 0 || at < data.length; at += size) socket?.send(data.subarray(at, at + size));
      })
      .catch(() => {});
    return "relayed";
  }

  relayEcho(buffer: number): Verdict {
    const packet = readIcmp(buffer, 4);
    if (!packet || bytes[packet.start] !== Icmp4Type.echo_request) return "unsupported";
    try {
      const flow = this.echoFlows.get(packet.destination.value) ?? this.openEcho(packet.source, packet.destination);
      flow.tally.bytesOut += packet.end - packet.start;
      flow.send(bytes.subarray(packet.start, packet.end));
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.outside.refuse(packetBytes(buffer), Icmp4Error.unreachable);
    }
    return "relayed";
  }

  private openUdp(packet: Received, quoted: Uint8Array): UdpFlow {
    const { outside } = this;
    const { destination, destinationPort: port } = packet;
    const tally = outside.noteFlow("udp", destination, port);
    const fail = (error: unknown): undefined => {
      const isRefused = Object(error).code === "ECONNREFUSED";
      tally.failure = isRefused ? "refused" : "unreachable";
      outside.refuse(quoted, isRefused ? Icmp4Error.portUnreachable : Icmp4Error.unreachable);
    };
    const data = (_: unknown, data: Buffer): void => {
      tally.bytesIn += data.length;
      outside.deliver(buildUdpPacket({ ...reversed(packet), ip4Id: randomSeed() & 0xffff, data }));
    };
    const hostname = outside.standIns.textBehind(destination);
    const socket = Bun.udpSocket({
      hostname: hostname.includes(":") ? "::" : "0.0.0.0",
      connect: { hostname, port },
      socket: { data, error: (...values) => fail(values.at(-1)) },
    });
    return { tally, socket: socket.catch(fail) };
  }

  private openEcho(source: IpAddress, destination: IpAddress): IcmpSocket & { tally: Tally } {
    const { outside, echoFlows } = this;
    const tally = outside.noteFlow("icmp", destination);
    const onPacket = (packet: Buffer): void => {
      const message = packet.subarray(headerBytes(viewOf(packet), 0));
      if (message[0] !== Icmp4Type.echo_reply) return;
      tally.bytesIn += message.length;
      const ends = { source: destination, destination: source, ip4Id: randomSeed() & 0xffff };
      outside.deliver(buildIcmpPacket({ ...ends, type: message[0], body: message.subarray(DATA) }));
    };
    const onClose = (): void => {
      if (echoFlows.peek(destination.value) === flow) echoFlows.delete(destination.value);
    };
    const flow = { ...openIcmpSocket(addressBytes(outside.standIns.behind(destination)), onPacket, onClose), tally };
    echoFlows.set(destination.value, flow);
    return flow;
  }
}
