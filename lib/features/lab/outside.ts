import type { IpLink } from "../../net/ip/link.ts";
import type { Router } from "../../runtime/router.ts";
import { type IpAddress, readAddress } from "../../wire/address.ts";
import { concat, viewOf } from "../../wire/bytes.ts";
import { buildIcmpPacket } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import { type Report, Tally } from "./report.ts";
import type { StandIns } from "./stand-ins.ts";

/** For each protocol. */
export const MAX_FLOWS = 1024;
const QUOTED_BYTES = 128;
const DNS_PORT = 53;

/** What the relays of all protocols share: the IPv4 network as the router sees it. */
export class Outside {
  readonly router: Router;
  readonly link: IpLink;
  readonly standIns: StandIns;
  private readonly report: Report;

  constructor(router: Router, link: IpLink, standIns: StandIns, report: Report) {
    this.router = router;
    this.link = link;
    this.standIns = standIns;
    this.report = report;
  }

  /** Questions to name servers are left out of the report, which has the names. */
  noteFlow(protocol: string, destination: IpAddress, port?: number): Tally {
    const place = [protocol, this.standIns.textBehind(destination), ...(port === undefined ? [] : ["port", port])];
    return port === DNS_PORT ? new Tally() : this.report.noteFlow(place.join(" "));
  }

  /** As if it had come in on the link. */
  deliver(bytes: Uint8Array): void {
    this.router.graph.control.inject({ node: "ip4-input", bytes, meta: { rxInterface: this.link.interface.index } });
  }

  /** `message` is an ICMP type and code. */
  refuse(packet: Uint8Array, message: number): void {
    const [source, destination] = [ip4.DESTINATION, ip4.SOURCE].map((at) => readAddress(viewOf(packet), at, 4));
    const body = concat(new Uint8Array(4), packet.subarray(0, QUOTED_BYTES));
    this.deliver(buildIcmpPacket({ source, destination, type: message >> 8, code: message & 0xff, body }));
  }
}
