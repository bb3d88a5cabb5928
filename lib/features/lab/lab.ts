/**
 * An IPv6-only network behind the router, whose IPv4 side is the host's own sockets:
 *
 *   namespace of the command ─ tap0 ─ NAT64 ─ tun1 ─ relays ─ sockets in the host's namespace
 *
 * So it reaches what the host does, and changes nothing there. All that it makes ends with the process.
 */
import { Session } from "../../cli/session.ts";
import { meta } from "../../graph/buffer.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { IpLinks } from "../../net/ip/links.ts";
import type { Router } from "../../runtime/router.ts";
import { bytes } from "../../system/arena.ts";
import { changeLink, claimAllAddresses, findLink } from "../../system/links.ts";
import { createNamespace, insideNamespace } from "../../system/namespace.ts";
import { addressBytes, formatAddress, type IpAddress, literalPrefix } from "../../wire/address.ts";
import { PROTOCOL } from "../../wire/ip4.ts";
import { TCP, UDP } from "../../wire/protocols.ts";
import { factsOf, MAX_NAME_SERVERS, Resolver } from "../dns/index.ts";
import { embed, WELL_KNOWN_PREFIX } from "../nat64/index.ts";
import { DatagramRelay } from "./datagram-relay.ts";
import { showLabFiles } from "./host-files.ts";
import { divertNode, relayNode } from "./nodes.ts";
import { Outside } from "./outside.ts";
import { Report } from "./report.ts";
import { StandIns } from "./stand-ins.ts";
import { TcpRelay } from "./tcp-relay.ts";

/** In the range for benchmarks (RFC 5180), which programs take for a global one. */
const GATEWAY = literalPrefix("2001:2:0:64::1/64");
const CLIENT = "2001:2:0:64::2";
const CLIENT_MAC = "02:00:00:00:64:02";
/** In the range for such links within a host (RFC 7335). */
const OUTSIDE = literalPrefix("192.0.0.1/29");
const LOOPBACK_INDEX = 1;

/** The client's address and the neighbours are set by hand, so that the first packet already finds its way. */
function scriptFor(inside: string, outside: string): string {
  const gateway = formatAddress(GATEWAY);
  return `
    create tap id 0 gso host-ns ${inside} host-if-name eth0 host-mac-addr ${CLIENT_MAC} host-mtu-size 1500 \\
      host-ip6-addr ${CLIENT}/64 host-ip6-gw ${gateway}
    set interface mtu packet 1500 tap0
    set interface ip address tap0 ${gateway}/64
    set interface state tap0 up
    set ip neighbor tap0 ${CLIENT} ${CLIENT_MAC} static
    set interface reassembly tap0 ip6
    ip6 nd tap0 prefix ${gateway}/64 no-autoconfig ra-rdnss ${gateway} ra-pref64 64:ff9b::/96
    ip6 nd tap0 no ra-suppress
    ip route add ::/0 via null-send-unreach
    create tap id 1 tun gso host-ns ${outside} host-if-name tun0 host-mtu-size 65535
    set interface mtu packet 65535 tun1
    set interface ip address tun1 ${formatAddress(OUTSIDE)}/${OUTSIDE.length}
    set interface state tun1 up
    ip route add 0.0.0.0/0 via tun1
    set interface nat64 in tap0 out tun1
    nat64 add interface address tun1
    dns64 enable always-synthesize`;
}

export class Lab {
  readonly report = new Report();
  private readonly inside = createNamespace();
  private readonly outside = createNamespace();
  private readonly standIns = new StandIns();

  /** The router has started, and is empty. */
  async build(router: Router, nameServers: readonly IpAddress[]): Promise<void> {
    const { standIns, report } = this;
    for (const namespace of [this.inside, this.outside]) {
      insideNamespace(namespace, () => changeLink(LOOPBACK_INDEX, { up: true }, "bring the loopback device up"));
    }
    const failure = await router.cli.submit(new Session({ write() {} }), scriptFor(this.inside, this.outside));
    if (failure) throw failure;
    insideNamespace(this.outside, () =>
      claimAllAddresses(LOOPBACK_INDEX, addressBytes(OUTSIDE), findLink("tun0")?.index ?? 0),
    );
    const resolver = router.get(Resolver);
    for (const server of nameServers.slice(0, MAX_NAME_SERVERS)) resolver.addNameServer(standIns.for(server));
    resolver.standIn = (address) => standIns.for(address);
    resolver.answered.on((answer) => report.noteAnswer(factsOf(answer)));
    this.startRelays(router);
  }

  /** Runs `start`, so that the programs which it starts are in the lab. */
  enter<T>(start: () => T): T {
    showLabFiles(GATEWAY, (address) => embed(WELL_KNOWN_PREFIX, this.standIns.for(address)));
    return insideNamespace(this.inside, start);
  }

  private startRelays(router: Router): void {
    const { graph } = router;
    const [tun] = router
      .get(Interfaces)
      .all()
      .filter(({ name }) => name === "tun1");
    const outside = new Outside(router, router.get(IpLinks).of(tun), this.standIns, this.report);
    const [streams, datagrams] = [new TcpRelay(outside, this.outside), new DatagramRelay(outside)];
    graph.control.onPacket(relayNode, (buffer) => {
      const protocol = bytes[meta.start[buffer] + PROTOCOL];
      if (protocol === TCP) return streams.relaySyn(buffer);
      return protocol === UDP ? datagrams.relayUdp(buffer) : datagrams.relayEcho(buffer);
    });
    graph.arcs.set(divertNode, tun.index, true);
  }
}
