/** Routers that talk ESP to a peer on their link `out`. */
import { FAR_MAC, frame, HOSTS, ip, read, twoLinks, udp } from "../../support/packets.ts";
import { PeerSa } from "./peer.ts";

export const ENGINES = ["openssl", "node"];
/** The router's end of a tunnel, and the peer's, on the link `out`. */
export const ENDS = { 4: ["10.1.0.1", "10.1.0.2"], 6: ["2001:db8:1::1", "2001:db8:1::2"] };
/** A host behind the peer. */
export const BEYOND = { 4: "172.16.0.9", 6: "2001:db8:99::9" };

export const protocolOf = (packet) => (packet[0] >> 4 === 4 ? 4 : 41);
export const outbound = (family, more) => udp({ from: HOSTS[family].near, to: BEYOND[family], ...more });
export const inbound = (family, more) => udp({ from: BEYOND[family], to: HOSTS[family].near, ...more });
export const onOutLink = (packet) => frame(packet, { to: "02:00:00:00:01:01", from: FAR_MAC });

export function fromPeer(payload, { family = 4, protocol = 50 } = {}) {
  return ip({ from: ENDS[family][1], to: ENDS[family][0], protocol, payload });
}

export function routesInto(name) {
  return `set interface state ${name} up
    set interface unnumbered ${name} use out
    ip route add 172.16.0.0/16 via ${name}
    ip route add 2001:db8:99::/48 via ${name}`;
}

const POLICIES = [
  ["10.0.0.0/24", "172.16.0.0/16"],
  ["2001:db8::/64", "2001:db8:99::/48"],
].flatMap(([local, remote]) =>
  ["outbound sa 1", "inbound sa 2"].map(
    (use) =>
      `ipsec policy add spd 1 priority 10 action protect ${use} local-ip-range ${local} remote-ip-range ${remote}`,
  ),
);

/** The three ways to join two sites, each with SA 1 outbound and SA 2 inbound. */
const STYLES = {
  ipip: ([here, there]) => `create ipip tunnel src ${here} dst ${there}
    ipsec tunnel protect ipip0 sa-out 1 sa-in 2\n${routesInto("ipip0")}`,
  itf: () => `ipsec itf create\nipsec tunnel protect ipsec0 sa-out 1 sa-in 2\n${routesInto("ipsec0")}`,
  policy: () => `ipsec spd add 1\nset interface ipsec spd out 1\n${POLICIES.join("\n")}
    ip route add 172.16.0.0/16 via 10.1.0.2\nip route add 2001:db8:99::/48 via 2001:db8:1::2`,
};
export const STYLE_NAMES = Object.keys(STYLES);

/** `sa` is more words for both SAs. The router gets `sent` and `received`, the peer's views of them, and two verbs. */
export async function site({ style = "ipip", family = 4, suite, usesEsn, sa = "", script = "", startup } = {}) {
  const [sent, received] = [1, 2].map((id) => new PeerSa(id, suite, { usesEsn }));
  const tunnel = (from, to) => (style === "ipip" ? sa : `tunnel src ${from} dst ${to} ${sa}`);
  const adds = [sent.command(tunnel(...ENDS[family])), received.command(tunnel(...ENDS[family].toReversed()))];
  const router = await twoLinks([...adds, STYLES[style](ENDS[family]), script].join("\n"), { startup });
  return Object.assign(router, {
    sent,
    received,
    adds,
    /** Sends clear packets, and returns the outer packets as `read` gives them. */
    encrypt: (...packets) =>
      router
        .send("in", ...packets.map((packet) => frame(packet)))
        .out("out")
        .map(read),
    /** Sends ESP from the peer. */
    receive: (...esps) => router.send("out", ...esps.map((esp) => onOutLink(fromPeer(esp, { family })))),
  });
}

/** The packet as it is after one hop. */
export function forwarded(make, family, more) {
  return make(family, { ...more, ttl: 63 });
}
