/** The messages for SAs. Their four versions of an entry all pass through the latest. */
import { ApiError, refuseUnsupported } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import type { ValueOf } from "../../api/type.ts";
import { Fib } from "../../net/fib/fib.ts";
import { optionsFromApi, optionsToApi } from "../../net/tunnel/messages.ts";
import type { Tunnel } from "../../net/tunnel/tunnel.ts";
import type { Router } from "../../runtime/router.ts";
import type { IpAddress } from "../../wire/address.ts";
import { NAT_TRAVERSAL_PORT } from "../../wire/esp.ts";
import { ENCRYPTIONS, INTEGRITIES } from "./algorithms.ts";
import type { saEntry1, saEntry2, saEntry4 } from "./api-types.ts";
import { NO_PORT, saMessages } from "./messages.ts";
import { Protections } from "./protections.ts";
import type { SaSettings } from "./sa.ts";
import { SaDatabase } from "./sad.ts";

type Entry = ValueOf<typeof saEntry4>;
type FlatEntry = ValueOf<typeof saEntry2>;
type AnyEntry = Omit<Entry, "anti_replay_window_size"> & Partial<Entry>;

const NO_ADDRESS: IpAddress = { family: 4, value: 0n };
const NO_TUNNEL: Entry["tunnel"] = {
  instance: 0,
  src: NO_ADDRESS,
  dst: NO_ADDRESS,
  sw_if_index: 0,
  table_id: 0,
  encap_decap_flags: {},
  mode: "P2P",
  flags: {},
  dscp: "CS0",
  hop_limit: 0,
};

function memberOf({ name }: { name: string }): string {
  return name.toUpperCase().replaceAll("-", "_");
}

function algorithmFor<T extends { name: string }>(algorithms: readonly T[], member: string): T {
  const found = algorithms.find((algorithm) => memberOf(algorithm) === member);
  if (!found) throw new ApiError("INVALID_ALGORITHM", `the algorithm ${member} is not supported`);
  return found;
}

function tunnelFrom(given: Entry["tunnel"], fib: Fib): Tunnel {
  const { src, dst, table_id, encap_decap_flags, mode, dscp, hop_limit } = given;
  refuseUnsupported({ "a multipoint tunnel": mode === "MP" });
  const table = fib.table(src.family, table_id);
  return {
    source: src,
    destination: dst,
    table,
    options: optionsFromApi(encap_decap_flags),
    dscp,
    hopLimit: hop_limit,
  };
}

function portOr(given: number, otherwise: number): number {
  return given === NO_PORT ? otherwise : given;
}

function settingsFrom(entry: AnyEntry, fib: Fib): SaSettings {
  const { flags } = entry;
  refuseUnsupported({ AH: entry.protocol === "AH", "asynchronous cryptography": flags.ASYNC === true });
  const ports = {
    source: portOr(entry.udp_src_port, NAT_TRAVERSAL_PORT),
    destination: portOr(entry.udp_dst_port, NAT_TRAVERSAL_PORT),
  };
  return {
    id: entry.sad_id,
    spi: entry.spi,
    encryption: algorithmFor(ENCRYPTIONS, entry.crypto_algorithm),
    cipherKey: entry.crypto_key,
    salt: entry.salt,
    integrity: algorithmFor(INTEGRITIES, entry.integrity_algorithm),
    hmacKey: entry.integrity_key,
    tunnel: flags.IS_TUNNEL || flags.IS_TUNNEL_V6 ? tunnelFrom(entry.tunnel, fib) : undefined,
    udp: flags.UDP_ENCAP ? ports : undefined,
    keepaliveSeconds: 0,
    usesEsn: flags.USE_ESN === true,
    checksReplay: flags.USE_ANTI_REPLAY === true,
    windowPackets: entry.anti_replay_window_size ?? 0,
    isInbound: flags.IS_INBOUND === true,
  };
}

function fromFlat(entry: ValueOf<typeof saEntry1> & Partial<FlatEntry>): AnyEntry {
  const { tunnel_src: src, tunnel_dst: dst, tx_table_id: table_id, tunnel_flags = {}, dscp = "CS0" } = entry;
  return { ...entry, tunnel: { ...NO_TUNNEL, src, dst, table_id, encap_decap_flags: tunnel_flags, dscp } };
}

/** With the fields of every version. */
function entryOf(sa: SaSettings): Entry & FlatEntry {
  const { tunnel, udp } = sa;
  const {
    source: src = NO_ADDRESS,
    destination: dst = NO_ADDRESS,
    dscp = "CS0",
    hopLimit = 0,
    options = [],
  } = tunnel ?? {};
  const [tableId, tunnelFlags] = [tunnel?.table.id ?? 0, optionsToApi(options)];
  return {
    sad_id: sa.id,
    spi: sa.spi,
    protocol: "ESP",
    crypto_algorithm: memberOf(sa.encryption) as Entry["crypto_algorithm"],
    crypto_key: sa.cipherKey,
    integrity_algorithm: memberOf(sa.integrity) as Entry["integrity_algorithm"],
    integrity_key: sa.hmacKey,
    flags: {
      USE_ESN: sa.usesEsn,
      USE_ANTI_REPLAY: sa.checksReplay,
      IS_TUNNEL: tunnel !== undefined,
      IS_TUNNEL_V6: src.family === 6,
      UDP_ENCAP: udp !== undefined,
      IS_INBOUND: sa.isInbound,
    },
    tunnel: { ...NO_TUNNEL, src, dst, table_id: tableId, encap_decap_flags: tunnelFlags, dscp, hop_limit: hopLimit },
    tunnel_src: src,
    tunnel_dst: dst,
    tunnel_flags: tunnelFlags,
    dscp,
    tx_table_id: tableId,
    salt: sa.salt,
    udp_src_port: udp?.source ?? 0,
    udp_dst_port: udp?.destination ?? 0,
    anti_replay_window_size: sa.windowPackets,
  };
}

export function serveSaMessages(router: Router): void {
  const [sad, fib] = [router.get(SaDatabase), router.get(Fib)];

  function addOrDelete(isAdd: boolean, entry: AnyEntry): { stat_index: number } {
    if (isAdd) return { stat_index: sad.add(settingsFrom(entry, fib)).index };
    sad.delete(sad.require(entry.sad_id));
    return { stat_index: NO_INDEX };
  }

  function* details({ sa_id }: { sa_id: number }): Generator<{ entry: Entry & FlatEntry }> {
    // VPP lists them all whatever it is asked, so its clients leave the ID at 0.
    for (const sa of sa_id === NO_INDEX || sa_id === 0 ? sad.all() : [sad.find(sa_id) ?? []].flat()) {
      const { sent, received, window, thread } = sad.stateOf(sa);
      const numbers = { seq_outbound: sent, last_seq_inbound: received, replay_window: window };
      const sw_if_index = router.get(Protections).using(sa.id)[0]?.owner.index ?? NO_INDEX;
      yield {
        entry: entryOf(sa),
        ...{ sw_if_index, salt: sa.salt, thread_index: thread, stat_index: sa.index },
        ...numbers,
      };
    }
  }

  router.api.serve(saMessages, {
    ipsec_sad_entry_add_del: ({ is_add, entry }) => addOrDelete(is_add, fromFlat(entry)),
    ipsec_sad_entry_add_del_v2: ({ is_add, entry }) => addOrDelete(is_add, fromFlat(entry)),
    ipsec_sad_entry_add_del_v3: ({ is_add, entry }) => addOrDelete(is_add, entry),
    ipsec_sad_entry_add: ({ entry }) => addOrDelete(true, entry),
    ipsec_sad_entry_add_v2: ({ entry }) => addOrDelete(true, entry),
    ipsec_sad_entry_del: ({ id }) => sad.delete(sad.require(id)),
    ipsec_sad_entry_update({ sad_id, is_tun, tunnel, udp_src_port, udp_dst_port }) {
      const sa = sad.require(sad_id);
      const udp = sa.udp && {
        source: portOr(udp_src_port, sa.udp.source),
        destination: portOr(udp_dst_port, sa.udp.destination),
      };
      sad.update(sa, { tunnel: is_tun ? tunnelFrom(tunnel, fib) : sa.tunnel, udp });
    },
    ipsec_sad_bind: ({ sa_id, worker }) => sad.bind(sad.require(sa_id), worker),
    ipsec_sad_unbind: ({ sa_id }) => sad.bind(sad.require(sa_id), undefined),
    ipsec_sa_dump: details,
    ipsec_sa_v2_dump: details,
    ipsec_sa_v3_dump: details,
    ipsec_sa_v4_dump: details,
    ipsec_sa_v5_dump: details,
  });
}
