/** A router with every feature on, and the rules that it must keep whatever it is sent. */
import { expect } from "bun:test";
import { ROUTER_MAC } from "../support/frames.ts";

/** Port N has the subnets 10.N.0.0/24 and 2001:db8:N::/64, with the router at 1 and a neighbour at 2. */
export const ROUTED_PORTS = ["plain", "inside", "outside", "filtered", "secure", "bvi0", "plain.5"];
export const PORTS = ["plain", "inside", "outside", "filtered", "secure", "bridged1", "bridged2", "cross1", "cross2"];
const KEY = "000102030405060708090a0b0c0d0e0f";

const addresses = (name, n) => `
  set interface ip address ${name} 10.${n}.0.1/24
  set interface ip address ${name} 2001:db8:${n}::1/64
  set ip neighbor ${name} 10.${n}.0.2 02:00:00:00:00:02 static
  set ip neighbor ${name} 2001:db8:${n}::2 02:00:00:00:00:02 static`;

/** What leaves under the first SA is good for the second, so that packets which are sent back get decrypted. */
const twoWaySa = (n, settings) =>
  [n, n + 10].map((id) => `ipsec sa add ${id} spi ${1000 + n} esp ${settings}`).join("\n");

export const EVERYTHING = `
  ${PORTS.map((name) => `create test-interface ${name} mac ${ROUTER_MAC} ${name === "filtered" ? "offloads" : ""}`).join("\n")}
  create sub-interfaces plain 5
  create sub-interfaces bridged2 5
  bvi create mac ${ROUTER_MAC}
  ${[...PORTS, "plain.5", "bridged2.5", "bvi0"].map((name) => `set interface state ${name} up`).join("\n")}
  set interface l2 bridge bridged1 1
  set interface l2 bridge bridged2 1
  set interface l2 bridge bridged2.5 1
  set interface l2 tag-rewrite bridged2.5 pop 1
  set interface l2 bridge bvi0 1 bvi
  set interface l2 xconnect cross1 cross2
  set interface l2 xconnect cross2 cross1
  set interface l2 tag-rewrite cross1 push dot1ad 7 8
  ${ROUTED_PORTS.map(addresses).join("")}
  set interface mtu 1280 outside
  set interface reassembly filtered on
  ip route add 192.0.2.0/24 via 10.0.0.2 via 10.2.0.2 via 10.3.0.2
  ip route add 2001:db8:ff::/48 via 2001:db8::2 via 2001:db8:3::2
  ip route add 198.51.100.0/24 via null-send-unreach
  ip6 nd inside ra-interval 600

  ip table add 7
  ip route add 0.0.0.0/0 table 7 via 10.3.0.2 filtered
  svs table add ip4 table-id 1
  svs route add table-id 1 10.0.0.3/32 src-table-id 7
  svs enable ip4 table-id 1 plain

  classify table mask l3 ip4 proto l4 dst_port
  classify session acl-hit-next deny table-index 0 match l3 ip4 proto 17 l4 dst_port 7
  set interface input acl intfc plain ip4-table 0
  set interface output acl intfc cross2 l2-table 0
  set acl-plugin acl deny proto tcp dport 7, permit+reflect, permit+reflect src ::/0 dst ::/0
  set acl-plugin acl permit proto udp dport 53-4500, permit proto icmp, permit src ::/0 dst ::/0 proto 58
  set acl-plugin interface filtered output acl 0
  set acl-plugin interface filtered input acl 1
  set acl-plugin interface bridged1 input acl 0
  set acl-plugin interface bridged1 output acl 1

  set interface hqos plain enable
  set interface hqos subscriber plain 10.0.0.0/24 pipe 1
  set interface hqos subscriber plain 2001:db8::/64 pipe 2
  set interface hqos cross2 enable
  set interface hqos class cross2 tc 0 codel

  set interface nat64 in inside
  set interface nat64 out outside
  nat64 add pool address 10.2.0.9
  nat64 add static bib 2001:db8:1::2 53 10.2.0.9 53 udp
  nat64 add static bib 2001:db8:1::2 1000 10.2.0.9 1000 tcp

  ${twoWaySa(1, `crypto-alg aes-gcm-128 crypto-key ${KEY} salt 0x1`)}
  ${twoWaySa(2, `crypto-alg aes-cbc-128 crypto-key ${KEY} integ-alg sha1-96 integ-key ${KEY} udp-encap`)}
  create ipip tunnel src 10.4.0.1 dst 10.4.0.2
  create ipip tunnel src 2001:db8:4::1 dst 2001:db8:4::2
  create ipip tunnel src 10.0.0.1 dst 10.0.0.2
  ipsec tunnel protect ipip0 sa-out 1 sa-in 11
  ipsec tunnel protect ipip1 sa-out 2 sa-in 12
  ${[0, 1, 2].map((n) => `set interface unnumbered ipip${n} use secure\nset interface state ipip${n} up`).join("\n")}
  ip route add 10.20.0.0/16 via ipip0 via ipip1 via ipip2
  ip route add 2001:db8:20::/48 via ipip0 via ipip1 via ipip2
  ${twoWaySa(3, `crypto-alg none integ-alg sha1-96 integ-key ${KEY}`)}
  ipsec spd add 1
  set interface ipsec spd secure 1
  ${["inbound", "outbound"].flatMap((way) => ["", "ip6"].map((family) => `ipsec policy add spd 1 priority 1 ${way} ${family} action bypass`)).join("\n")}
  ipsec policy add spd 1 priority 9 outbound protocol 6 action protect sa 3
  ipsec policy add spd 1 priority 9 inbound action protect sa 13 remote-ip-range 10.4.0.2 - 10.4.0.2 protocol 6`;

const MARK = Buffer.from("f00dfeed", "hex");
/** Fragments of one packet may come apart in time, so they all share a mark. */
export const SHARED_SERIAL = 0;

/** A payload that says which packet it belongs to. */
export function markedBytes(serial, length) {
  return Buffer.alloc(length, Buffer.concat([MARK, Buffer.of(serial >> 8, serial, ~serial >> 8, ~serial)]));
}

/** A mark that a mutation has hit does not pass its own check. */
function serialsIn(bytes) {
  const serials = new Set();
  for (let at = bytes.indexOf(MARK); at >= 0 && at + 8 <= bytes.length; at = bytes.indexOf(MARK, at + 8)) {
    if ((bytes.readUInt16BE(at + 4) ^ bytes.readUInt16BE(at + 6)) === 0xffff) serials.add(bytes.readUInt16BE(at + 4));
  }
  return serials;
}

/** For each router, the serials of packets that it still holds, such as a fragment that waits for its first. */
const waiting = new WeakMap();

/** Sends packets, and expects them to be accounted for, with nothing of any other packet in what comes out.
 * `known` are the serials that the packets may hold in encrypted form. */
export function sendChecked(router, port, packets, known = []) {
  const all = packets.map((packet) => Buffer.from(packet.bytes ?? packet));
  const held = router.buffersInUse();
  const outcome = router.send(port, ...packets);
  const what = `on ${port}: ${all.map((bytes) => bytes.toString("hex", 0, 200)).join(" ")}`;
  const counted = [outcome.drops, outcome.events].flatMap(Object.values).reduce((sum, count) => sum + count, 0);
  const kept = Math.abs(router.buffersInUse() - held);
  expect(outcome.sent.length + counted + kept, `a packet vanished ${what}`).toBeGreaterThan(0);
  const own = new Set([SHARED_SERIAL, ...known, ...all.flatMap((bytes) => [...serialsIn(bytes)])]);
  const earlier = (held > 0 && waiting.get(router)) || new Set();
  const allowed = own.union(earlier);
  for (const { bytes } of outcome.sent) {
    expect([...serialsIn(bytes).difference(allowed)], `${bytes.toString("hex", 0, 300)} came of ${what}`).toEqual([]);
  }
  waiting.set(router, router.buffersInUse() > held ? allowed : earlier);
  expect(router.faults, what).toEqual([]);
  return { ...outcome, serials: own };
}

/** Lets all that is held time out. */
export async function expectBuffersBack(router) {
  for (const family of [4, 6]) await router.cli(`set ip${family}-full-reassembly timeout 100 expire-walk-interval 100`);
  for (const seconds of [3, 70]) await router.advanceSeconds(seconds);
  expect(router.buffersInUse()).toBe(0);
}
