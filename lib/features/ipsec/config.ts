/** IPsec's part of the running configuration. It holds the keys, since it must rebuild the SAs. */
import { scriptLine } from "../../runtime/running-config.ts";
import { hex } from "../../text/format.ts";
import { formatAddress } from "../../wire/address.ts";
import { NAT_TRAVERSAL_PORT } from "../../wire/esp.ts";
import type { IpsecInterfaces } from "./interfaces.ts";
import type { Protections } from "./protections.ts";
import { MIN_WINDOW_PACKETS } from "./sa.ts";
import type { SaDatabase, SecurityAssociation } from "./sad.ts";
import { isAnyPort, type PolicyDatabases, type Range, type SecurityPolicy, type Spd } from "./spd.ts";
import { ANY_PROTOCOL } from "./tables.ts";

function tunnelWords({ tunnel }: SecurityAssociation): string[] {
  if (!tunnel) return [];
  const { source, destination, table, hopLimit, dscp, options } = tunnel;
  const ends = { src: formatAddress(source), dst: formatAddress(destination) };
  const settings = {
    "table-id": table.id !== 0 && table.id,
    "hop-limit": hopLimit !== 0 && hopLimit,
    [dscp]: dscp !== "CS0",
  };
  return [scriptLine("tunnel", { ...ends, ...settings }), ...options];
}

function saLine(sa: SecurityAssociation): string {
  const { encryption, integrity, salt, udp, windowPackets } = sa;
  const keyed = scriptLine(`ipsec sa add ${sa.id} spi ${sa.spi} esp`, {
    "crypto-alg": encryption.name,
    "crypto-key": encryption.cipher && sa.cipherKey.toHex(),
    salt: salt !== 0 && `0x${hex(salt, 8)}`,
    "integ-alg": integrity.hmac && integrity.name,
    "integ-key": integrity.hmac && sa.hmacKey.toHex(),
  });
  return scriptLine([keyed, ...tunnelWords(sa)].join(" "), {
    "udp-encap": udp !== undefined,
    "udp-src-port": udp?.source !== NAT_TRAVERSAL_PORT && udp?.source,
    "udp-dst-port": udp?.destination !== NAT_TRAVERSAL_PORT && udp?.destination,
    keepalive: sa.keepaliveSeconds !== 0 && sa.keepaliveSeconds,
    "use-esn": sa.usesEsn,
    "use-anti-replay": sa.checksReplay,
    "anti-replay-size": windowPackets !== MIN_WINDOW_PACKETS && windowPackets,
    inbound: sa.isInbound,
  });
}

export function* saLines(sad: SaDatabase): Generator<string> {
  for (const sa of sad.all().sort((a, b) => a.id - b.id)) {
    yield saLine(sa);
    if (sa.worker !== undefined) yield `ipsec sa bind ${sa.id} ${sa.worker}`;
  }
}

export function* tunnelLines(
  interfaces: IpsecInterfaces,
  protections: Protections,
  sad: SaDatabase,
): Generator<string> {
  for (const each of interfaces.all()) yield `ipsec itf create instance ${interfaces.instances.numberOf(each)}`;
  for (const { owner, inboundIds, outboundId } of protections.all()) {
    const start = [`ipsec tunnel protect ${owner.name}`, ...inboundIds].join(" sa-in ");
    yield scriptLine(start, {
      "sa-out": outboundId,
      "await-sa": [outboundId, ...inboundIds].some((id) => !sad.find(id)),
    });
  }
}

function policyLine(spd: Spd, policy: SecurityPolicy, sad: SaDatabase): string {
  const { priority, isOutbound, action, saId, protocol } = policy;
  const ports = (keyword: string, range: Range<number>): string[] =>
    isAnyPort(range) ? [] : [`${keyword} ${range.join(" - ")}`];
  return [
    scriptLine(`ipsec policy add spd ${spd.id} priority ${priority} ${isOutbound ? "outbound" : "inbound"}`, {
      action,
      sa: action === "protect" && saId,
      "await-sa": action === "protect" && !sad.find(saId),
      protocol: protocol !== ANY_PROTOCOL && protocol,
    }),
    `local-ip-range ${policy.localAddresses.map(formatAddress).join(" - ")}`,
    `remote-ip-range ${policy.remoteAddresses.map(formatAddress).join(" - ")}`,
    ...ports("local-port-range", policy.localPorts),
    ...ports("remote-port-range", policy.remotePorts),
  ].join(" ");
}

export function* spdLines(spds: PolicyDatabases, sad: SaDatabase): Generator<string> {
  for (const spd of spds.all()) {
    yield `ipsec spd add ${spd.id}`;
    for (const policy of [...spd.outbound, ...spd.inbound]) yield policyLine(spd, policy, sad);
  }
  for (const [{ name }, { spd, isStrict }] of spds.bindings()) {
    yield scriptLine(`set interface ipsec spd ${name} ${spd.id}`, { strict: isStrict });
  }
}
