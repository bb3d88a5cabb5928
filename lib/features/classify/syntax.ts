/** The grammar of masks and matches. They name the same fields, and a match gives each a value. */
import type { Input } from "../../cli/input.ts";
import { requireValue, type Value, word } from "../../cli/values.ts";
import { didYouMean, quoted } from "../../text/errors.ts";
import { FAMILIES, type Family } from "../../wire/address.ts";
import { type FieldKind, L2_FIELDS, L3_FIELDS, L4_FIELDS } from "./fields.ts";
import { allOnes, type Layer, type Pattern, type PatternField } from "./pattern.ts";

const hexBytes = word({
  label: "<bytes>",
  help: "pairs of hexadecimal digits",
  parse(text) {
    const digits = text.replace(/^0x/i, "");
    return digits.length % 2 === 0 && /^[0-9a-f]+$/i.test(digits) ? Uint8Array.fromHex(digits) : undefined;
  },
});

/** The words that end a pattern. Any other word there is a misspelt field. */
const FOLLOWERS =
  `l2 l3 l4 hex mask match buckets memory-size del pcap trace skip index next-table table-index opaque-index
  miss-next acl-miss-next l2-input-miss-next l2-output-miss-next hit-next acl-hit-next l2-input-hit-next
  l2-output-hit-next current-data-flag current-data-offset action advance`.split(/\s+/);

class PatternReader {
  private readonly input: Input;
  private readonly isMask: boolean;
  private readonly fields: PatternField[] = [];
  private family: Family | undefined;
  private isBare = false;

  constructor(input: Input, isMask: boolean) {
    this.input = input;
    this.isMask = isMask;
  }

  read(): Pattern | undefined {
    const { input, fields } = this;
    const start = input.position;
    const hex = input.accept("hex", "bytes from the start of the packet") ? requireValue(hexBytes, input) : undefined;
    while (!hex && this.readLayer());
    if (input.position === start) return undefined;
    const text = input.words.slice(start, input.position).map((each) => each.text);
    return { text: text.join(" "), fields, hex, family: this.family, isBare: this.isBare };
  }

  private readLayer(): boolean {
    const { input } = this;
    if (input.accept("l2", "the Ethernet header")) {
      if (input.accept("none", "the packets have no Ethernet header")) this.isBare = true;
      else this.readFields("l2", L2_FIELDS);
      if (this.isBare && this.fields.some(({ layer }) => layer === "l2")) throw input.error("l2 none has no fields");
    } else if (input.accept("l3", "the IP header")) {
      const families = this.family ? [this.family] : FAMILIES;
      const family = families.find((each) => input.accept(`ip${each}`));
      if (!family) throw input.expected(families.map((each) => quoted(`ip${each}`)).join(" or "));
      this.family = family;
      this.readFields("l3", L3_FIELDS[family]);
    } else if (input.accept("l4", "the ports")) {
      // As in VPP, these two do not look at the protocol: `l3 ... protocol` does.
      if (!input.accept("tcp")) input.accept("udp");
      this.readFields("l4", L4_FIELDS);
    } else {
      return false;
    }
    return true;
  }

  private readFields(layer: Layer, kinds: readonly FieldKind[]): void {
    const { input } = this;
    const names = kinds.map((kind) => kind.names[0]);
    for (let count = 0; ; count++) {
      input.offer(() => names.map((text) => ({ text, help: `a field of ${layer}` })));
      const next = input.peekBare() ?? "";
      const [name, width] = next.split(/\/(.*)/);
      const kind = kinds.find((each) => each.names.includes(name));
      // `l3 ip4` alone says where l4 begins.
      const mayEnd = count > 0 || layer === "l3";
      if (!kind && mayEnd && (input.atEnd || FOLLOWERS.includes(next))) return;
      if (!kind) throw input.expected(`a field of ${layer}`, didYouMean(next, names) ?? `it has ${names.join(", ")}`);
      const bits = width === undefined ? allOnes(kind) : this.prefixBits(kind, width);
      input.position++;
      this.fields.push({ layer, kind, value: this.isMask || kind.width === 0 ? bits : this.readValue(kind) });
    }
  }

  private prefixBits(kind: FieldKind, width: string): bigint {
    const { input } = this;
    if (!this.isMask || !kind.hasPrefixes) throw input.error("only an IP address in a mask can have a width");
    if (!/^\d+$/.test(width) || Number(width) > kind.width) throw input.expected(`a width from 0 to ${kind.width}`);
    return allOnes(kind) ^ (allOnes(kind) >> BigInt(width));
  }

  private readValue(kind: FieldKind): bigint {
    const value = requireValue(kind.value, this.input);
    return typeof value === "number" ? BigInt(value) : value.value;
  }
}

function patternValue(label: string, isMask: boolean): Value<Pattern> {
  return {
    label,
    parse: (input) => new PatternReader(input, isMask).read(),
    mismatch: (input) => input.expected("`l2', `l3', `l4' or `hex'"),
  };
}

export const maskPattern: Value<Pattern> = patternValue("<mask>", true);
export const matchPattern: Value<Pattern> = patternValue("<match>", false);
