/** A stream's `data { ... }`: headers, outermost first, and then a payload. */
import { Input, type Word } from "../../cli/input.ts";
import { integer, requireValue, type Value, word } from "../../cli/values.ts";
import { MAX_PACKET_BYTES } from "../../graph/buffer.ts";
import { quoted } from "../../text/errors.ts";
import { type Family, parseAddress } from "../../wire/address.ts";
import { TYPE_ARP, TYPE_IP4, TYPE_IP6 } from "../../wire/ethernet.ts";
import { parseMac } from "../../wire/mac.ts";
import { ICMP4, ICMP6, TCP, UDP } from "../../wire/protocols.ts";
import type { Header } from "./header.ts";
import * as layers from "./layers.ts";

export interface PacketData {
  /** The words between the braces. */
  readonly text: string;
  readonly headers: readonly Header[];
  readonly payload: Uint8Array;
}

const MAX_HEADERS = 16;
const FAMILY_BY_TYPE: Readonly<Record<number, Family>> = { [TYPE_IP4]: 4, [TYPE_IP6]: 6 };
const FAMILY_BY_PROTOCOL: Readonly<Record<number, Family>> = { 4: 4, 41: 6 };

const hexBytes = word({
  label: "0x<bytes>",
  help: "pairs of hexadecimal digits",
  parse(text) {
    const digits = text.replace(/^0x/i, "");
    const isHex = digits.length % 2 === 0 && digits.length <= 2 * MAX_PACKET_BYTES && /^[0-9a-f]+$/i.test(digits);
    return isHex ? Uint8Array.fromHex(digits) : undefined;
  },
});

/** Reads the headers one into the other. Each says which may follow it, but the payload may begin after any. */
class DataReader {
  readonly headers: Header[] = [];
  private readonly input: Input;

  constructor(input: Input) {
    this.input = input;
  }

  /** A header that nothing announces shows its kind by its source address. */
  readAny(): void {
    const { input } = this;
    if (this.isAtPayload()) return;
    const [, source = "", after] = input.words.slice(input.position, input.position + 3).map(({ text }) => text);
    const family = parseAddress(source)?.family;
    if (family) this.readIp(family);
    else if (parseMac(source) !== undefined && after === "/") this.readArp();
    else this.readEthernet();
  }

  readPayload(): Uint8Array {
    const { input } = this;
    if (input.accept("hex", "the payload, byte for byte")) return requireValue(hexBytes, input);
    if (!input.accept("incrementing", "a payload of the bytes 0, 1, 2 and so on")) return new Uint8Array();
    return Uint8Array.from({ length: requireValue(integer(0, MAX_PACKET_BYTES, "<bytes>"), input) }, (_, i) => i);
  }

  private isAtPayload(): boolean {
    const next = this.input.peekBare();
    return next === "hex" || next === "incrementing" || next === "}" || this.headers.length >= MAX_HEADERS;
  }

  private readEthernet(): void {
    const type = requireValue(layers.etherType, this.input);
    this.headers.push(layers.readEthernet(this.input, type));
    if (this.isAtPayload()) return;
    if (Number(type) in FAMILY_BY_TYPE) this.readIp(FAMILY_BY_TYPE[Number(type)]);
    else if (Number(type) === TYPE_ARP) this.readArp();
  }

  private readArp(): void {
    this.headers.push(layers.readArp(this.input, requireValue(layers.arpOpcode, this.input)));
  }

  private readIp(family: Family): void {
    const { input, headers } = this;
    const protocol = Number(requireValue(layers.ipProtocol, input));
    headers.push(layers.readIp(input, family, BigInt(protocol)));
    if (this.isAtPayload()) return;
    if (protocol in FAMILY_BY_PROTOCOL) this.readIp(FAMILY_BY_PROTOCOL[protocol]);
    else if (protocol === UDP && this.opens("UDP:")) headers.push(layers.readUdp(input));
    else if (protocol === TCP && this.opens("TCP:")) headers.push(layers.readTcp(input));
    else if ((protocol === ICMP4 || protocol === ICMP6) && this.opens("ICMP")) {
      headers.push(layers.readIcmp(input, protocol === ICMP4 ? 4 : 6));
    }
  }

  private opens(label: string): boolean {
    const { input } = this;
    input.offer(() => [{ text: label, help: "the next header" }]);
    const spelling = (text = ""): string => text.toUpperCase().replace(/6?:?$/, "");
    if (spelling(input.peekBare()) !== spelling(label)) return false;
    input.position++;
    return true;
  }
}

/** VPP needs no spaces around `->`, `-`, `+` and `/`, nor after a header's name. */
function splitAtSigns({ text, start, isQuoted }: Word): Word[] {
  const parts = text.split(/(^(?:IP[46]|UDP|TCP|ICMP6?|ARP):|->|\/|\+)/).flatMap((part) => {
    const isRange = /^[0-9a-fx.:]*-[0-9a-fx.:]*$/i.test(part);
    return isRange ? part.split(/(-)/) : [part];
  });
  let end = start;
  return parts.filter(Boolean).map((part) => {
    end += part.length;
    return { text: part, start: end - part.length, isQuoted };
  });
}

function readData(input: Input): PacketData {
  const reader = new DataReader(input);
  reader.readAny();
  const payload = reader.readPayload();
  const text = input.words.slice(0, input.position).map((each) => each.text);
  if (!input.accept("}", "ends the data")) {
    const last = reader.headers.at(-1)?.kind;
    const what = `a field of the ${last} header, the header that it announces, ${quoted("incrementing")} or ${quoted("hex")}`;
    throw input.expected(last && payload.length === 0 ? what : quoted("}"));
  }
  return { text: text.join(" "), headers: reader.headers, payload };
}

export const packetData: Value<PacketData> = {
  label: "{ <header>... <payload> }",
  parse(input) {
    if (!input.accept("{", "opens the data")) return undefined;
    const rest = input.words.slice(input.position);
    const length = rest.findIndex(({ text }) => text === "}") + 1 || rest.length;
    const inner = new Input(input.line, input.partial, rest.slice(0, length).flatMap(splitAtSigns));
    input.position += length;
    try {
      return readData(inner);
    } finally {
      input.suggestions.push(...inner.suggestions);
    }
  },
  mismatch: (input) => input.expected(quoted("{")),
};
