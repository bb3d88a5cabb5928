/** The names under which addresses have their PTR records. */
import { addressBytes, type IpAddress } from "../../wire/address.ts";

export function reverseName(address: IpAddress): string {
  const bytes = addressBytes(address);
  const labels = address.family === 4 ? [...bytes] : [...bytes.toHex()];
  return `${labels.reverse().join(".")}.${address.family === 4 ? "in-addr" : "ip6"}.arpa`;
}

/** The IPv6 address that a name in lower case stands for, if it is a whole one. */
export function reversedAddress(name: string): IpAddress | undefined {
  if (!/^([0-9a-f]\.){32}ip6\.arpa$/.test(name)) return undefined;
  return { family: 6, value: BigInt(`0x${name.split(".", 32).reverse().join("")}`) };
}
