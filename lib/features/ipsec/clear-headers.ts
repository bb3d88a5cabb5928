import { bytes, view } from "../../system/arena.ts";
import { versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { DESTINATION_OPTIONS } from "../../wire/protocols.ts";

/** The headers that transport mode leaves in front of ESP. The packet has at least its fixed header. */
export class ClearHeaders {
  headerBytes = 0;
  /** Where in them the byte lies that names what follows. */
  namedOffset = 0;

  /** In a clear packet: all that routers on the way need (RFC 4303 section 3.1.1). False if they do not fit. */
  findOutbound(start: number, end: number): boolean {
    return this.find(start, end, false);
  }

  /** In a packet with ESP, where destination options may come first too. */
  findInbound(start: number, end: number): boolean {
    return this.find(start, end, true);
  }

  private find(start: number, end: number, takesAll: boolean): boolean {
    if (versionOf(view, start) === 4) {
      this.headerBytes = ip4.headerBytes(view, start);
      this.namedOffset = ip4.PROTOCOL;
      return this.headerBytes >= ip4.HEADER_BYTES && start + this.headerBytes <= end;
    }
    this.headerBytes = ip6.HEADER_BYTES;
    this.namedOffset = ip6.NEXT_HEADER;
    for (
      let protocol = bytes[start + ip6.NEXT_HEADER], at = start + ip6.HEADER_BYTES;
      ip6.isExtensionHeader(protocol);
    ) {
      const length = ip6.extensionBytes(view, protocol, at, end);
      if (length === 0) return false;
      if (takesAll || protocol !== DESTINATION_OPTIONS) {
        this.namedOffset = at - start;
        this.headerBytes = at + length - start;
      }
      protocol = bytes[at];
      at += length;
    }
    return true;
  }
}
