import { meta } from "../../graph/buffer.ts";
import { view } from "../../system/arena.ts";
import type { IpAddress } from "../../wire/address.ts";
import { SOURCE } from "../../wire/ethernet.ts";
import { type Mac, readMac } from "../../wire/mac.ts";
import type { IpLink } from "../ip/link.ts";

/** Whether the router answers for the address on this link: it is the interface's own, or a `local` route names it. */
export function answersFor(link: IpLink, address: IpAddress): boolean {
  const { source, paths } = link.tables[address.family].lookup(address).offers[0];
  const isRoutedHere = paths.some(
    (path) => path.kind === "receive" && link.interface === (path.interface ?? link.interface),
  );
  return link.owns(address) || (source !== "interface" && isRoutedHere);
}

/** For a packet that came through `ethernet-input`. */
export function frameSource(buffer: number): Mac {
  return readMac(view, meta.l2Start[buffer] + SOURCE);
}
