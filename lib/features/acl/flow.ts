/** Reading any packet into a flow. The kernel does the same, faster, for plain TCP and UDP. */
import { bytes, copyBytes, view } from "../../system/arena.ts";
import * as icmp from "../../wire/icmp.ts";
import { hasPorts, Inspection, inspect, isIcmp } from "../../wire/inspect.ts";
import type { IpLayout } from "../../wire/ip.ts";
import { TCP } from "../../wire/protocols.ts";
import { DESTINATION_PORT, SOURCE_PORT, TCP_FLAGS } from "../../wire/transport.ts";
import * as layout from "./layout.ts";

const { Flow, SessionKey } = layout;
const NO_QUERY = -1;

/** By each type of an ICMP query, that of its request. */
function requestTypes(pairs: readonly (readonly [request: number, reply: number])[]): Int16Array {
  const types = new Int16Array(256).fill(NO_QUERY);
  for (const [request, reply] of pairs) types[request] = types[reply] = request;
  return types;
}

const TIMESTAMP = [13, 14] as const;
const REQUEST_TYPES = {
  4: requestTypes([[icmp.Icmp4Type.echo_request, icmp.Icmp4Type.echo_reply], TIMESTAMP]),
  6: requestTypes([[icmp.Icmp6Type.echo_request, icmp.Icmp6Type.echo_reply]]),
};

export class FlowReader {
  readonly headers = new Inspection();
  private readonly ip: IpLayout;
  private readonly isOutput: boolean;
  private readonly requestTypes: Int16Array;
  /** Where each address goes, in the flow's fields and in its session key. */
  private readonly places: Readonly<Record<"source" | "destination" | "sourceKey" | "destinationKey", number>>;

  constructor(ip: IpLayout, isOutput: boolean) {
    const { family } = ip;
    const [near, far] = [SessionKey[`near${family}`], SessionKey[`far${family}`]].map((at) => Flow.sessionKey + at);
    this.ip = ip;
    this.isOutput = isOutput;
    this.requestTypes = REQUEST_TYPES[family];
    this.places = {
      source: Flow[`source${family}`],
      destination: Flow[`destination${family}`],
      sourceKey: isOutput ? far : near,
      destinationKey: isOutput ? near : far,
    };
  }

  /** Fills in the fields and the session key for the IP packet from `start` to `end`, and returns the flow's flags. */
  read(flow: number, start: number, end: number, interfaceIndex: number): number {
    const { ip, headers, places } = this;
    if (!inspect(view, start, end, ip.family, headers))
      return layout.MALFORMED | layout.IS_UNUSUAL | layout.HAS_NO_SESSION;
    bytes.fill(0, flow + Flow.fields, flow + Flow.sessionKey + SessionKey.near6);
    copyBytes(flow + places.source, start + ip.source, 2 * ip.addressBytes);
    copyBytes(flow + places.sourceKey, start + ip.source, ip.addressBytes);
    copyBytes(flow + places.destinationKey, start + ip.destination, ip.addressBytes);
    bytes[flow + Flow.protocol] = bytes[flow + Flow.sessionKey + SessionKey.protocol] = headers.protocol;
    view.setUint16(flow + Flow.sessionKey + SessionKey.interface, interfaceIndex, true);
    if (headers.isLaterFragment) return layout.LATER_FRAGMENT | layout.IS_UNUSUAL | layout.HAS_NO_SESSION;
    const flags = headers.isFragment ? layout.FIRST_FRAGMENT | layout.IS_UNUSUAL : 0;
    if (isIcmp(headers.protocol)) return flags | this.readIcmp(flow);
    if (hasPorts(headers.protocol)) this.readPorts(flow);
    return flags;
  }

  private readPorts(flow: number): void {
    const { start, protocol } = this.headers;
    const source = view.getUint16(start + SOURCE_PORT);
    const destination = view.getUint16(start + DESTINATION_PORT);
    setPorts(flow + Flow.sourcePort, source, destination);
    if (this.isOutput) setPorts(flow + Flow.sessionKey + SessionKey.nearPort, destination, source);
    else setPorts(flow + Flow.sessionKey + SessionKey.nearPort, source, destination);
    if (protocol === TCP) bytes[flow + Flow.tcpFlags] = bytes[start + TCP_FLAGS];
  }

  /** A session lets requests through one way, and their replies the other. */
  private readIcmp(flow: number): number {
    const { start, end, protocol } = this.headers;
    const type = bytes[start + icmp.TYPE];
    const request = this.requestTypes[type];
    setPorts(flow + Flow.sourcePort, type, bytes[start + icmp.CODE]);
    if (protocol !== this.ip.icmpProtocol || request === NO_QUERY || end - start < icmp.HEADER_BYTES) {
      return layout.HAS_NO_SESSION;
    }
    setPorts(flow + Flow.sessionKey + SessionKey.nearPort, view.getUint16(start + icmp.ECHO_ID), request);
    bytes[flow + Flow.sessionKey + SessionKey.asker] = (type === request) === this.isOutput ? 2 : 1;
    return type === request ? 0 : layout.IS_ANSWER;
  }
}

function setPorts(at: number, first: number, second: number): void {
  view.setInt32(at, first | (second << 16), true);
}
