/** The commands that change SAs. */
import { refuseUnsupported } from "../../api/errors.ts";
import { flag, option, optional, type Parsed, repeated, required } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { integer, ipAddress, MAX_U32 } from "../../cli/values.ts";
import { MAX_THREADS } from "../../graph/limits.ts";
import type { Fib } from "../../net/fib/fib.ts";
import { dscpName, modeArgs, optionsAmong, tunnelOption } from "../../net/tunnel/cli.ts";
import type { Tunnel } from "../../net/tunnel/tunnel.ts";
import { UserError } from "../../text/errors.ts";
import { NAT_TRAVERSAL_PORT } from "../../wire/esp.ts";
import { ENCRYPTIONS, INTEGRITIES, NO_ENCRYPTION, NO_INTEGRITY } from "./algorithms.ts";
import { MAX_KEEPALIVE_SECONDS, MIN_WINDOW_PACKETS, type SaSettings } from "./sa.ts";
import type { SaDatabase } from "./sad.ts";
import { MAX_PORT } from "./spd.ts";
import { MAX_WINDOW_PACKETS } from "./tables.ts";
import { algorithmAmong, idAmong, key, sequenceNumber } from "./values.ts";

/** What can change while an SA lives. */
const pathArgs = {
  isTunnel: flag("tunnel", "tunnel mode, between src and dst"),
  source: option("src|tunnel-src", ipAddress(), "the outer source"),
  destination: option("dst|tunnel-dst", ipAddress(), "the outer destination"),
  tableId: option("table-id|tx-table-id", integer(0, MAX_U32 - 1, "<table-id>"), "where the outer packets are routed"),
  hopLimit: option("hop-limit", integer(0, 255), "the outer TTL or hop limit"),
  dscp: optional(dscpName),
  options: repeated(optional(tunnelOption)),
  sourcePort: option("udp-src-port", integer(0, MAX_PORT), "the port that its packets come from"),
  destinationPort: option("udp-dst-port", integer(1, MAX_PORT), "the port that its packets go to"),
  keepaliveSeconds: option(
    "keepalive",
    integer(0, MAX_KEEPALIVE_SECONDS, "<seconds>"),
    "send a NAT keepalive after this much silence",
  ),
};

const settingArgs = {
  spi: option("spi", integer(1, MAX_U32), "the number that its packets carry"),
  isEsp: flag("esp", "as is the default"),
  isAh: flag("ah", "not supported"),
  encryption: option("crypto-alg", algorithmAmong(ENCRYPTIONS), "the cipher"),
  cipherKey: option("crypto-key", key, "the cipher's key"),
  salt: option(
    "salt",
    integer(0, MAX_U32, "<salt>"),
    "for GCM, CTR and ChaCha20: the 4 bytes after the key, as in 0x01020304",
  ),
  integrity: option("integ-alg", algorithmAmong(INTEGRITIES), "the HMAC"),
  hmacKey: option("integ-key", key, "the HMAC's key"),
  ...pathArgs,
  ...modeArgs,
  isInUdp: flag("udp-encap", `inside UDP, by default on port ${NAT_TRAVERSAL_PORT}`),
  usesEsn: flag("use-esn", "sequence numbers of 64 bits"),
  checksReplay: flag("use-anti-replay", "drop packets that have come before"),
  windowPackets: option("anti-replay-size", integer(0, MAX_WINDOW_PACKETS), "how far packets may be out of order"),
  isInbound: flag("inbound", "mark it as one that receives"),
  isAsync: flag("async", "not supported"),
};

function tunnelFrom(args: Parsed<typeof pathArgs>, fib: Fib): Tunnel | undefined {
  const { isTunnel, source, destination, tableId, hopLimit, dscp, options } = args;
  if (source && destination) {
    const table = fib.table(source.family, tableId ?? 0);
    return { source, destination, table, options: optionsAmong(options), dscp: dscp ?? "CS0", hopLimit: hopLimit ?? 0 };
  }
  if (isTunnel || [source, destination, tableId, hopLimit, dscp, ...options].some((given) => given !== undefined)) {
    throw new UserError("missing an end of the tunnel", "give them as in `tunnel src 192.0.2.1 dst 192.0.2.2'");
  }
  return undefined;
}

function settingsFrom(id: number, args: Parsed<typeof settingArgs>, fib: Fib): SaSettings {
  const { spi, encryption, cipherKey, integrity, hmacKey, sourcePort, destinationPort } = args;
  refuseUnsupported({
    AH: args.isAh,
    "asynchronous cryptography": args.isAsync,
    "a multipoint tunnel": args.isMultipoint,
  });
  if (spi === undefined) throw new UserError("missing the SPI", "give it as in `spi 1000'");
  // A forgotten word must not leave the traffic readable.
  if (!encryption && (cipherKey || !integrity))
    throw new UserError("missing crypto-alg", "for no encryption, say `crypto-alg none'");
  if (hmacKey && !integrity) throw new UserError("missing integ-alg");
  const isInUdp = args.isInUdp || sourcePort !== undefined || destinationPort !== undefined;
  return {
    id,
    spi,
    encryption: encryption ?? NO_ENCRYPTION,
    cipherKey: cipherKey ?? new Uint8Array(),
    salt: args.salt ?? 0,
    integrity: integrity ?? NO_INTEGRITY,
    hmacKey: hmacKey ?? new Uint8Array(),
    tunnel: tunnelFrom(args, fib),
    udp: isInUdp
      ? { source: sourcePort ?? NAT_TRAVERSAL_PORT, destination: destinationPort ?? NAT_TRAVERSAL_PORT }
      : undefined,
    keepaliveSeconds: args.keepaliveSeconds ?? 0,
    usesEsn: args.usesEsn,
    checksReplay: args.checksReplay,
    windowPackets: args.windowPackets ?? MIN_WINDOW_PACKETS,
    isInbound: args.isInbound,
  };
}

export function saCommands(sad: SaDatabase, fib: Fib): Command[] {
  const saId = idAmong("<sa-id>", () => sad.all());
  return [
    command("ipsec sa", {
      summary: "Add or delete a security association. What a deleted one protected is dropped until it is added again.",
      holdsSecrets: true,
      args: {
        added: option("add", integer(0, MAX_U32, "<sa-id>"), "add one with this ID"),
        deleted: option("del", saId, "delete this one"),
        ...settingArgs,
      },
      run({ added, deleted, ...args }) {
        if (added !== undefined && deleted === undefined) sad.add(settingsFrom(added, args, fib));
        else if (deleted !== undefined && added === undefined) sad.delete(sad.require(deleted));
        else throw new UserError("expected either add or del, with the SA's ID");
      },
    }),
    command("ipsec sa update", {
      summary: "Move an SA to another tunnel or other ports, or change its keepalives. Its numbers go on.",
      isExtension: true,
      args: { id: saId, ...pathArgs },
      run({ id, ...args }) {
        const sa = sad.require(id);
        const {
          sourcePort = sa.udp?.source,
          destinationPort = sa.udp?.destination,
          keepaliveSeconds = sa.keepaliveSeconds,
        } = args;
        const udp =
          (sourcePort ?? destinationPort) === undefined
            ? undefined
            : { source: sourcePort ?? 0, destination: destinationPort ?? 0 };
        sad.update(sa, { tunnel: tunnelFrom(args, fib) ?? sa.tunnel, udp, keepaliveSeconds });
      },
    }),
    command("ipsec sa bind", {
      summary: "Choose the worker that handles an SA's packets.",
      args: {
        id: saId,
        worker: optional(integer(0, MAX_THREADS, "<worker>")),
        unbind: flag("unbind", "leave it to the next worker that needs it"),
      },
      run({ id, worker, unbind }) {
        if (worker === undefined && !unbind) throw new UserError("missing the worker");
        sad.bind(sad.require(id), unbind ? undefined : worker);
      },
    }),
    command("test ipsec", {
      summary: "Set an SA's latest sequence number, sent and received. IVs do not depend on it.",
      isTransient: true,
      args: {
        id: required(option("sa", saId, "the SA")),
        sequence: required(option("seq|seq-num", sequenceNumber, "the number")),
      },
      run: ({ id, sequence }) => sad.setSequence(sad.require(id), sequence),
    }),
  ];
}
