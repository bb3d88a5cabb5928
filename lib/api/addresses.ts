/** Addresses and prefixes. The router sees its own types, and JSON the usual text. */
import {
  addressBits,
  type Family,
  formatAddress,
  formatPrefix,
  type IpAddress,
  type IpPrefix,
  parseAddress,
  parsePrefix,
  readAddress,
} from "../wire/address.ts";
import { formatMac, type Mac, macBytes, parseMac, readMac } from "../wire/mac.ts";
import { array, isPlainObject, struct } from "./composites.ts";
import { ApiError } from "./errors.ts";
import { enumeration, u8 } from "./scalars.ts";
import { alias, mismatch, named, type Type } from "./type.ts";

function asText<T>(
  expected: string,
  format: (value: T) => string,
  parse: (text: string) => T | undefined,
): Pick<Type<T, string>, "toJson" | "fromJson"> {
  return {
    toJson: format,
    fromJson(json) {
      const value = typeof json === "string" ? parse(json) : undefined;
      if (value === undefined) throw mismatch(expected, json);
      return value;
    },
  };
}

export const macAddress: Type<Mac, string> = {
  ...alias("mac_address", array(u8, 6)),
  ...asText("a MAC address", formatMac, parseMac),
  read: (reader) => readMac(reader.view, reader.take(6)),
  write: (writer, mac = 0) => writer.append(macBytes(mac)),
};

function addressOfFamily(family: Family): Type<IpAddress, string> {
  const bytes = addressBits(family) / 8;
  const parse = (text: string): IpAddress | undefined => {
    const found = parseAddress(text);
    return found?.family === family ? found : undefined;
  };
  return {
    ...alias(`ip${family}_address`, array(u8, bytes)),
    ...asText(`an IPv${family} address`, formatAddress, parse),
    read: (reader) => readAddress(reader.view, reader.take(bytes), family),
    write(writer, value) {
      const at = writer.extend(bytes);
      if (!value) return;
      if (family === 4) return writer.view.setUint32(at, Number(value.value));
      writer.view.setBigUint64(at, value.value >> 64n);
      writer.view.setBigUint64(at + 8, value.value);
    },
  };
}

export const ip4Address = addressOfFamily(4);
export const ip6Address = addressOfFamily(6);

const IP4_SHIFT = 96n;

/** The 16 bytes of a union, as the address that they hold. An IPv4 address fills the first four. */
export function fromUnion(union: IpAddress, family: Family): IpAddress {
  if (union.family === family) return union;
  return { family, value: family === 4 ? union.value >> IP4_SHIFT : union.value << IP4_SHIFT };
}

/** Some other field tells the family, so it is read as IPv6: see `fromUnion`. */
export const addressUnion: Type<IpAddress, { ip4: string; ip6: string }> = {
  schema: named({ kind: "unions", name: "address_union", fields: { ip4: ip4Address, ip6: ip6Address } }),
  bytes: ip6Address.bytes,
  read: ip6Address.read,
  write: (writer, value) => ip6Address.write(writer, value && fromUnion(value, 6)),
  toJson: (value) => ({ ip4: formatAddress(fromUnion(value, 4)), ip6: formatAddress(fromUnion(value, 6)) }),
  fromJson(json) {
    if (!isPlainObject(json)) throw mismatch('{"ip4": ADDRESS} or {"ip6": ADDRESS}', json);
    return json.ip6 === undefined ? ip4Address.fromJson(json.ip4) : ip6Address.fromJson(json.ip6);
  },
};

const familyName = enumeration("address_family", { base: u8, prefix: "ADDRESS_", members: { IP4: 0, IP6: 1 } });

export const addressFamily: Type<Family, "ADDRESS_IP4" | "ADDRESS_IP6"> = {
  ...familyName,
  read: (reader, siblings) => (familyName.read(reader, siblings) === "IP4" ? 4 : 6),
  write: (writer, family) => u8.write(writer, family === 6 ? 1 : 0),
  toJson: (family) => `ADDRESS_IP${family}`,
  fromJson: (json) => (familyName.fromJson(json) === "IP4" ? 4 : 6),
};

export const address: Type<IpAddress, string> = {
  ...struct("address", { af: addressFamily, un: addressUnion }),
  ...asText("an IP address", formatAddress, parseAddress),
  read(reader, siblings) {
    const family = addressFamily.read(reader, siblings);
    return readAddress(reader.view, reader.take(addressUnion.bytes), family);
  },
  write(writer, value) {
    addressFamily.write(writer, value?.family);
    addressUnion.write(writer, value);
  },
};

function prefixOf(name: string, addressType: Type<IpAddress, string>, family?: Family): Type<IpPrefix, string> {
  const parse = (text: string): IpPrefix | undefined => {
    const found = parsePrefix(text);
    return family === undefined || found?.family === family ? found : undefined;
  };
  return {
    ...struct(name, { address: addressType, len: u8 }),
    ...asText(`a prefix such as ${family === 6 ? "2001:db8::/32" : "192.0.2.0/24"}`, formatPrefix, parse),
    read(reader, siblings) {
      const { family, value } = addressType.read(reader, siblings);
      const length = u8.read(reader, siblings);
      if (length > addressBits(family)) {
        throw new ApiError("INVALID_PREFIX_LENGTH", `an IPv${family} prefix cannot be ${length} bits long`);
      }
      return { family, value, length };
    },
    write(writer, value) {
      addressType.write(writer, value);
      u8.write(writer, value?.length);
    },
  };
}

export const prefix = prefixOf("prefix", address);
export const ip4Prefix = prefixOf("ip4_prefix", ip4Address, 4);
export const ip6Prefix = prefixOf("ip6_prefix", ip6Address, 6);
export const addressWithPrefix = alias("address_with_prefix", prefix);
export const ip4AddressWithPrefix = alias("ip4_address_with_prefix", ip4Prefix);
export const ip6AddressWithPrefix = alias("ip6_address_with_prefix", ip6Prefix);
