/** The types of IPsec's messages. */
import { address } from "../../api/addresses.ts";
import { array, isPlainObject, struct } from "../../api/composites.ts";
import { ApiError } from "../../api/errors.ts";
import { bool, enumeration, flags, i32, u8, u16, u32 } from "../../api/scalars.ts";
import { type Type, withDefault } from "../../api/type.ts";
import { dscp, tunnel, tunnelOptions } from "../../net/tunnel/messages.ts";
import { UserError } from "../../text/errors.ts";
import { NAT_TRAVERSAL_PORT } from "../../wire/esp.ts";

const KEY_FIELD_BYTES = 128;

/** In JSON it is hex digits, or as in VPP an object with `length` and such `data`. No error quotes it. */
const key: Type<Uint8Array, string> = {
  ...struct("key", { length: u8, data: array(u8, KEY_FIELD_BYTES) }),
  read(reader, siblings) {
    const length = u8.read(reader, siblings);
    if (length > KEY_FIELD_BYTES) throw new ApiError("KEY_LENGTH", `a key has at most ${KEY_FIELD_BYTES} bytes`);
    return Uint8Array.from(reader.slice(KEY_FIELD_BYTES).subarray(0, length));
  },
  write(writer, value = new Uint8Array()) {
    u8.write(writer, value.length);
    writer.append(value);
    writer.extend(KEY_FIELD_BYTES - value.length);
  },
  toJson: (value) => value.toHex(),
  fromJson(json) {
    const [text, length] = isPlainObject(json) ? [json.data, Number(json.length)] : [json, undefined];
    const digits = typeof text === "string" && /^(?:0x)?((?:[\da-f]{2}){0,128})$/i.exec(text);
    if (!digits) throw new UserError(`expected up to ${KEY_FIELD_BYTES} bytes in hex`);
    return Uint8Array.fromHex(digits[1]).subarray(0, length);
  },
};

export const cryptoAlgorithm = enumeration("ipsec_crypto_alg", {
  prefix: "IPSEC_API_CRYPTO_ALG_",
  members: {
    NONE: 0,
    AES_CBC_128: 1,
    AES_CBC_192: 2,
    AES_CBC_256: 3,
    AES_CTR_128: 4,
    AES_CTR_192: 5,
    AES_CTR_256: 6,
    AES_GCM_128: 7,
    AES_GCM_192: 8,
    AES_GCM_256: 9,
    DES_CBC: 10,
    "3DES_CBC": 11,
    CHACHA20_POLY1305: 12,
    AES_NULL_GMAC_128: 13,
    AES_NULL_GMAC_192: 14,
    AES_NULL_GMAC_256: 15,
  },
  addedLater: 4,
});

export const integrityAlgorithm = enumeration("ipsec_integ_alg", {
  prefix: "IPSEC_API_INTEG_ALG_",
  members: { NONE: 0, MD5_96: 1, SHA1_96: 2, SHA_256_96: 3, SHA_256_128: 4, SHA_384_192: 5, SHA_512_256: 6 },
});

const saFlags = flags("ipsec_sad_flags", {
  prefix: "IPSEC_API_SAD_FLAG_",
  members: {
    NONE: 0,
    USE_ESN: 1,
    USE_ANTI_REPLAY: 2,
    IS_TUNNEL: 4,
    IS_TUNNEL_V6: 8,
    UDP_ENCAP: 16,
    IS_INBOUND: 64,
    ASYNC: 128,
  },
  addedLater: 1,
});

const protocolName = enumeration("ipsec_proto", { prefix: "IPSEC_API_PROTO_", members: { ESP: 50, AH: 51 } });

/** A sender that leaves it out means ESP. */
export const ipsecProtocol: typeof protocolName = {
  ...protocolName,
  write: (writer, value = "ESP") => protocolName.write(writer, value),
};

const saHead = {
  sad_id: u32,
  spi: u32,
  protocol: ipsecProtocol,
  crypto_algorithm: cryptoAlgorithm,
  crypto_key: key,
  integrity_algorithm: integrityAlgorithm,
  integrity_key: key,
  flags: saFlags,
};
const port = withDefault(u16, NAT_TRAVERSAL_PORT);
const saTail = { salt: u32, udp_src_port: port, udp_dst_port: port };
const ends = { tunnel_src: address, tunnel_dst: address };

export const saEntry1 = struct("ipsec_sad_entry", { ...saHead, ...ends, tx_table_id: u32, ...saTail });
export const saEntry2 = struct("ipsec_sad_entry_v2", {
  ...saHead,
  ...ends,
  tunnel_flags: tunnelOptions,
  dscp,
  tx_table_id: u32,
  ...saTail,
});
export const saEntry3 = struct("ipsec_sad_entry_v3", { ...saHead, tunnel, ...saTail });
export const saEntry4 = struct("ipsec_sad_entry_v4", {
  ...saHead,
  tunnel,
  ...saTail,
  anti_replay_window_size: withDefault(u32, 64),
});

const policyFields = {
  spd_id: u32,
  priority: i32,
  is_outbound: bool,
  sa_id: u32,
  policy: enumeration("ipsec_spd_action", {
    prefix: "IPSEC_API_SPD_ACTION_",
    members: { BYPASS: 0, DISCARD: 1, RESOLVE: 2, PROTECT: 3 },
  }),
  protocol: u8,
  remote_address_start: address,
  remote_address_stop: address,
  local_address_start: address,
  local_address_stop: address,
  remote_port_start: u16,
  remote_port_stop: u16,
  local_port_start: u16,
  local_port_stop: u16,
};

export const policyEntry1 = struct("ipsec_spd_entry", policyFields);
export const policyEntry2 = struct("ipsec_spd_entry_v2", policyFields);
