import { hex, u16 } from "../../support/frames.ts";

export const PORTS = ["a", "b", "c", "d"];
export const EVERYONE = "ff:ff:ff:ff:ff:ff";
export const host = (number) => `02:00:00:00:aa:${number.toString(16).padStart(2, "0")}`;

export const INTERFACES = PORTS.map((name) => `create test-interface ${name}\nset interface state ${name} up`).join(
  "\n",
);
export const BRIDGED = [INTERFACES, ...PORTS.map((name) => `set interface l2 bridge ${name} 1`)].join("\n");

/** `tags` are pairs of a type and a VLAN ID. */
export function between(from, to, tags = [], type = 0x88b5) {
  return Buffer.concat([hex(to), hex(from), ...tags.flat().map(u16), u16(type), Buffer.from("payload")]);
}

/** The names of the ports that sent something, as one word. */
export function reached({ out }) {
  return PORTS.flatMap((name) => out(name).map(() => name)).join("");
}
