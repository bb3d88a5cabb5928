/** NAT keepalives, RFC 3948 section 4: one byte, whenever an SA that asks for them has been silent for a while. */
import type { Tunnel } from "../../net/tunnel/tunnel.ts";
import type { Router } from "../../runtime/router.ts";
import { addressBytes } from "../../wire/address.ts";
import { be16, concat, viewOf } from "../../wire/bytes.ts";
import { nonZeroChecksumOf, sumWords } from "../../wire/checksum.ts";
import { KEEPALIVE } from "../../wire/esp.ts";
import { DEFAULT_TTL, IP, pseudoHeaderSum, setPacketLength, startHeader } from "../../wire/ip.ts";
import { UDP } from "../../wire/protocols.ts";
import { UDP_CHECKSUM, UDP_HEADER_BYTES } from "../../wire/transport.ts";
import { IpipTunnels } from "../ipip/index.ts";
import { Protections } from "./protections.ts";
import type { UdpPorts } from "./sa.ts";
import { SaDatabase, type SecurityAssociation } from "./sad.ts";

const TICK_SECONDS = 1;

function keepalivePacket({ source, destination, hopLimit }: Tunnel, ports: UdpPorts): Uint8Array {
  const ip = IP[source.family];
  const length = UDP_HEADER_BYTES + 1;
  const datagram = [...[ports.source, ports.destination, length, 0].map(be16), [KEEPALIVE]];
  const packet = concat(new Uint8Array(ip.source), addressBytes(source), addressBytes(destination), ...datagram);
  const view = viewOf(packet);
  startHeader(view, 0, ip, UDP, hopLimit || DEFAULT_TTL);
  setPacketLength(view, 0, packet.length);
  const sum = pseudoHeaderSum(view, 0, UDP, length) + sumWords(view, ip.headerBytes, length);
  if (ip.family === 6) view.setUint16(ip.headerBytes + UDP_CHECKSUM, nonZeroChecksumOf(sum));
  return packet;
}

export class Keepalives {
  private readonly router: Router;
  private readonly sad: SaDatabase;
  /** By the ID of each SA that wants them. */
  private readonly silences = new Map<number, { sent: bigint; seconds: number }>();
  private isTicking = false;

  constructor(router: Router) {
    this.router = router;
    this.sad = router.get(SaDatabase);
    this.sad.changed.on((id) => {
      if (this.sad.find(id)?.keepaliveSeconds) this.silences.set(id, { sent: 0n, seconds: 0 });
      else this.silences.delete(id);
      this.keepTicking();
    });
  }

  private keepTicking(): void {
    if (this.isTicking || this.silences.size === 0 || this.router.isDryRun) return;
    this.isTicking = true;
    this.router.timers.after(TICK_SECONDS, () => this.tick());
  }

  private tick(): void {
    for (const [id, silence] of this.silences) {
      const sa = this.sad.require(id);
      const { sent } = this.sad.stateOf(sa);
      silence.seconds = sent === silence.sent ? silence.seconds + TICK_SECONDS : 0;
      silence.sent = sent;
      if (silence.seconds < sa.keepaliveSeconds) continue;
      silence.seconds = 0;
      this.send(sa);
    }
    this.isTicking = false;
    this.keepTicking();
  }

  /** Between the SA's own ends, or those of the IP-in-IP tunnels that it sends for. */
  private send({ id, tunnel, udp }: SecurityAssociation): void {
    const { router } = this;
    const senders = router
      .get(Protections)
      .using(id)
      .filter(({ outboundId, owner }) => outboundId === id && owner.isUp);
    for (const ends of tunnel ? [tunnel] : senders.flatMap(({ owner }) => router.get(IpipTunnels).of(owner) ?? [])) {
      const node = `${IP[ends.source.family].name}-lookup`;
      if (udp)
        router.graph.control.inject({ node, bytes: keepalivePacket(ends, udp), meta: { fib: ends.table.index } });
    }
  }
}
