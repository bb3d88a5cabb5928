import type { Family } from "../../wire/address.ts";
import { IP, type IpLayout } from "../../wire/ip.ts";

/** One of something for each family, from the same code. */
export function perFamily<T>(make: (ip: IpLayout) => T): Readonly<Record<Family, T>> {
  return { 4: make(IP[4]), 6: make(IP[6]) };
}
