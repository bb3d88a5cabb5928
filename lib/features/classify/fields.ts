/** The header fields that masks and matches can name. */
import { integer, ipAddress, macAddress, type Value, word } from "../../cli/values.ts";
import type { Family, IpAddress } from "../../wire/address.ts";
import * as ethernet from "../../wire/ethernet.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import { PROTOCOL_NAMES } from "../../wire/protocols.ts";
import * as transport from "../../wire/transport.ts";

export interface FieldKind {
  /** The first is the one that is offered. */
  readonly names: readonly string[];
  /** From the start of its header, or if negative from the end. */
  readonly bit: number;
  /** Zero for a word that only says how many VLAN tags there are. */
  readonly width: number;
  readonly value: Value<number | IpAddress>;
  /** The VLAN tags that a frame must have for it. */
  readonly tags: number;
  /** A mask may take only its first bits, as in `src/24`. */
  readonly hasPrefixes: boolean;
}

function field(
  names: string,
  byte: number,
  width: number,
  more: Partial<FieldKind> & { skip?: number } = {},
): FieldKind {
  const value = integer(0, 2 ** width - 1);
  return {
    names: names.split("|"),
    bit: byte * 8 + (more.skip ?? 0),
    width,
    value,
    tags: 0,
    hasPrefixes: false,
    ...more,
  };
}

/** A number, or its name in either case. */
function numberNamed(width: number, names: Readonly<Record<number, string>>): Value<number> {
  const numbers = new Map(Object.entries(names).map(([number, name]) => [name.toLowerCase(), Number(number)]));
  const plain = integer(0, 2 ** width - 1);
  const named = word({
    label: "<name>",
    help: "a protocol",
    parse: (text) => numbers.get(text.toLowerCase()),
    suggest: () => numbers.keys(),
  });
  return { ...plain, parse: (input) => named.parse(input) ?? plain.parse(input) };
}

function addresses(family: Family, source: number, destination: number, width: number): FieldKind[] {
  const more = { value: ipAddress(family), hasPrefixes: true };
  return [field("src|src_address", source, width, more), field("dst|dst_address", destination, width, more)];
}

const FIRST_TAG = ethernet.HEADER_BYTES;
const SECOND_TAG = FIRST_TAG + ethernet.TAG_BYTES;
const protocol = { value: numberNamed(8, PROTOCOL_NAMES) };

export const L2_FIELDS: readonly FieldKind[] = [
  field("src", ethernet.SOURCE, 48, { value: macAddress }),
  field("dst", ethernet.DESTINATION, 48, { value: macAddress }),
  field("proto", -2, 16, { value: numberNamed(16, ethernet.TYPE_NAMES) }),
  field("tag1", FIRST_TAG, 12, { skip: 4, tags: 1 }),
  field("tag2", SECOND_TAG, 12, { skip: 4, tags: 2 }),
  field("cos1", FIRST_TAG, 3, { tags: 1 }),
  field("cos2", SECOND_TAG, 3, { tags: 2 }),
  field("ignore-tag1", 0, 0, { tags: 1 }),
  field("ignore-tag2", 0, 0, { tags: 2 }),
  field("dot1q", 0, 0, { tags: 1 }),
  field("dot1ad", 0, 0, { tags: 2 }),
];

export const L3_FIELDS: Readonly<Record<Family, readonly FieldKind[]>> = {
  4: [
    ...addresses(4, ip4.SOURCE, ip4.DESTINATION, 32),
    field("version", 0, 4),
    field("hdr_length", 0, 4, { skip: 4 }),
    field("tos", ip4.TOS, 8),
    field("length", ip4.TOTAL_LENGTH, 16),
    field("fragment_id", ip4.ID, 16),
    field("ttl", ip4.TTL, 8),
    field("protocol|proto", ip4.PROTOCOL, 8, protocol),
    field("checksum", ip4.CHECKSUM, 16),
  ],
  6: [
    ...addresses(6, ip6.SOURCE, ip6.DESTINATION, 128),
    field("version", 0, 4),
    field("traffic-class|traffic_class", 0, 8, { skip: 4 }),
    field("flow-label|flow_label", 1, 20, { skip: 4 }),
    field("payload_length", ip6.PAYLOAD_LENGTH, 16),
    field("protocol|proto", ip6.NEXT_HEADER, 8, protocol),
    field("hop_limit", ip6.HOP_LIMIT, 8),
  ],
};

export const L4_FIELDS: readonly FieldKind[] = [
  field("src_port|src", transport.SOURCE_PORT, 16),
  field("dst_port|dst", transport.DESTINATION_PORT, 16),
];
