import { hex, u16 } from "../../support/frames.ts";
import { FAR_MAC, frame, HOSTS, ip } from "../../support/packets.ts";

export const [FIN, SYN, RST, ACK] = [1, 2, 4, 16];

export function tcp({ ports = [1000, 2000], flags = ACK, ...rest }) {
  const payload = Buffer.concat([...ports.map(u16), Buffer.alloc(8), Buffer.of(0x50, flags), hex("ffff 0000 0000")]);
  return ip({ protocol: 6, payload, ...rest });
}

/** Sends packets between the two hosts of `twoLinks`. Each function returns whether its packet came through. */
export function conversation(router, family) {
  const { near, far } = HOSTS[family];
  const backward = { from: FAR_MAC, to: "02:00:00:00:01:01" };
  return {
    forth: (build, rest) => router.send("in", frame(build({ from: near, to: far, ...rest }))).out("out").length === 1,
    back(build, { ports = [1000, 2000], ...rest } = {}) {
      const packet = build({ from: far, to: near, ports: ports.toReversed(), ...rest });
      return router.send("out", frame(packet, backward)).out("in").length === 1;
    },
  };
}

/** What `in` receives may open sessions, and it sends only their replies. */
export const FIREWALL = `
  set acl-plugin acl permit+reflect, permit+reflect src ::/0
  set acl-plugin acl empty
  set acl-plugin interface in input acl 0
  set acl-plugin interface in output acl 1`;
