/** The `show` and `clear` commands, in VPP's layouts. */
import { flag, optional } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { integer } from "../../cli/values.ts";
import { formatOptions } from "../../net/tunnel/cli.ts";
import type { Tunnel } from "../../net/tunnel/tunnel.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { hex } from "../../text/format.ts";
import { FAMILIES, formatAddress } from "../../wire/address.ts";
import { PROTOCOL_NAMES } from "../../wire/protocols.ts";
import { IpsecInterfaces } from "./interfaces.ts";
import { Protections } from "./protections.ts";
import { SaDatabase, type SecurityAssociation } from "./sad.ts";
import { PolicyDatabases, type SecurityPolicy, type Spd } from "./spd.ts";
import { ANY_PROTOCOL, MAX_SAS, MAX_SPDS, SA_ERROR_KEYS, SA_ERRORS } from "./tables.ts";

const POLICY_TYPES = ["outbound", "inbound-protect", "inbound-bypass", "inbound-discard"].flatMap((kind) =>
  FAMILIES.map((family) => `ip${family}-${kind}`),
);

interface SaSummary {
  readonly index: number;
  readonly id: number;
  readonly spi: number;
  readonly flags: readonly string[];
}

interface SaDetails extends SaSummary {
  readonly users: number;
  readonly salt: number;
  readonly thread: number;
  readonly received: string;
  readonly sent: string;
  readonly windowPackets: number;
  readonly window: string;
  readonly encryption: string;
  readonly cipherKey: string;
  readonly integrity: string;
  readonly hmacKey: string;
  readonly udp: SecurityAssociation["udp"];
  readonly keepaliveSeconds: number;
  readonly counters: ReturnType<SaDatabase["countersOf"]>;
  readonly tunnel: string | undefined;
}

function summaryOf({ index, id, spi, usesEsn, checksReplay, tunnel, udp, isInbound }: SecurityAssociation): SaSummary {
  const flags = {
    esn: usesEsn,
    "anti-replay": checksReplay,
    tunnel,
    "tunnel-v6": tunnel?.source.family === 6,
    "udp-encap": udp,
    inbound: isInbound,
  };
  return { index, id, spi, flags: Object.entries(flags).flatMap(([name, isSet]) => (isSet ? [name] : [])) };
}

function saLine({ index, id, spi, flags }: SaSummary): string {
  const names = flags.map((name) => `${name} `).join("");
  return `[${index}] sa ${id} (0x${hex(id, 1)}) spi ${spi} (0x${hex(spi, 8)}) protocol:esp flags:[${names}]`;
}

function describeTunnel(tunnel: Tunnel): string {
  const { table, source, destination, hopLimit, dscp } = tunnel;
  const ends = `[${formatAddress(source)}->${formatAddress(destination)}]`;
  return `table-ID:${table.id} ${ends} hop-limit:${hopLimit} point-to-point ${dscp} [none] [${formatOptions(tunnel)}]`;
}

function detailsOf(router: Router, sa: SecurityAssociation): SaDetails {
  const sad = router.get(SaDatabase);
  const { thread, sent, received, window } = sad.stateOf(sa);
  return {
    ...summaryOf(sa),
    users: router.get(PolicyDatabases).protectingWith(sa.id).length + router.get(Protections).using(sa.id).length,
    salt: sa.salt,
    thread,
    received: String(received),
    sent: String(sent),
    windowPackets: sa.windowPackets,
    window: [...window.toString(2).padStart(64, "0")].reverse().join(""),
    encryption: sa.encryption.name,
    cipherKey: sa.cipherKey.toHex(),
    integrity: sa.integrity.name,
    hmacKey: sa.hmacKey.toHex(),
    udp: sa.udp,
    keepaliveSeconds: sa.keepaliveSeconds,
    counters: sad.countersOf(sa),
    tunnel: sa.tunnel && describeTunnel(sa.tunnel),
  };
}

function saLines(sa: SaSummary | SaDetails): string[] {
  if (!("counters" in sa)) return [saLine(sa)];
  const { counters, udp } = sa;
  const details = [
    `locks ${sa.users + 1}`,
    `salt 0x${hex(sa.salt, 1)}`,
    `inbound thread-index:${sa.thread}`,
    `outbound thread-index:${sa.thread}`,
    `inbound seq ${sa.received}`,
    `outbound seq ${sa.sent}`,
    `window-size: ${sa.windowPackets}`,
    `window: Bl <- ${sa.window} Tl`,
    `crypto alg ${sa.encryption} key ${sa.cipherKey || "[redacted]"}`,
    `integrity alg ${sa.integrity} key ${sa.hmacKey || "[redacted]"}`,
    `UDP:[src:${udp?.source ?? 0} dst:${udp?.destination ?? 0}]${sa.keepaliveSeconds ? ` keepalive ${sa.keepaliveSeconds}` : ""}`,
    `tx/rx:[packets:${counters.packets} bytes:${counters.bytes}]`,
    "SA errors:",
    ...SA_ERROR_KEYS.map((key) => `"${SA_ERRORS[key]}":[packets:${counters.errors[key]}]`),
    ...(sa.tunnel ? [sa.tunnel] : []),
  ];
  return [saLine(sa), ...details.map((line) => `   ${line}`)];
}

interface PolicyFacts extends Omit<SecurityPolicy, "localAddresses" | "remoteAddresses"> {
  readonly type: string;
  readonly localAddresses: string[];
  readonly remoteAddresses: string[];
  readonly packets: number;
  readonly bytes: number;
}

interface SpdFacts {
  readonly id: number;
  readonly policies: PolicyFacts[];
}

function spdFacts(spds: PolicyDatabases, { id, outbound, inbound }: Spd): SpdFacts {
  const policies = [...outbound, ...inbound].map((policy) => ({
    ...policy,
    type: `ip${policy.localAddresses[0].family}-${policy.isOutbound ? "outbound" : `inbound-${policy.action}`}`,
    localAddresses: policy.localAddresses.map(formatAddress),
    remoteAddresses: policy.remoteAddresses.map(formatAddress),
    ...spds.countersOf(policy),
  }));
  return { id, policies };
}

function policyLines(policy: PolicyFacts): string[] {
  const { index, priority, action, type, protocol, saId } = policy;
  const protocolName = protocol === ANY_PROTOCOL ? "any" : (PROTOCOL_NAMES[protocol] ?? protocol);
  return [
    `   [${index}] priority ${priority} action ${action} type ${type} protocol ${protocolName}${action === "protect" ? ` sa ${saId}` : ""}`,
    `     local addr range ${policy.localAddresses.join(" - ")} port range ${policy.localPorts.join(" - ")}`,
    `     remote addr range ${policy.remoteAddresses.join(" - ")} port range ${policy.remotePorts.join(" - ")}`,
    `     packets ${policy.packets} bytes ${policy.bytes}`,
  ];
}

function spdLines({ id, policies }: SpdFacts): string[] {
  const ofType = (type: string): string[] => policies.filter((policy) => policy.type === type).flatMap(policyLines);
  return [`spd ${id}`, ...POLICY_TYPES.flatMap((type) => [` ${type}:`, ...ofType(type), " "])];
}

interface BindingFacts {
  readonly spd: number;
  readonly name: string;
  readonly isStrict: boolean;
}

function bindingLines(bindings: readonly BindingFacts[]): string[] {
  return [
    "SPD Bindings:",
    ...bindings.map(({ spd, name, isStrict }) => `  ${spd} -> ${name}${isStrict ? " strict" : ""}`),
  ];
}

interface ProtectionFacts {
  readonly name: string;
  /** An SA that is missing is only its ID. */
  readonly outbound: SaSummary | number;
  readonly inbound: (SaSummary | number)[];
}

function protectionLines({ name, outbound, inbound }: ProtectionFacts): string[] {
  const line = (sa: SaSummary | number): string => `  ${typeof sa === "number" ? `sa ${sa} is missing` : saLine(sa)}`;
  return [`${name} flags:[none]`, " output-sa:", line(outbound), " input-sa:", ...inbound.map(line)];
}

export function showCommands(router: Router): Command[] {
  const [sad, spds, ipsecInterfaces] = [
    router.get(SaDatabase),
    router.get(PolicyDatabases),
    router.get(IpsecInterfaces),
  ];
  const saIndex = optional(integer(0, MAX_SAS - 1, "<index>"));

  const chosenSas = (index: number | undefined): SecurityAssociation[] =>
    index === undefined ? sad.all() : [sad.at(index) ?? []].flat();

  function summaryOrId(id: number): SaSummary | number {
    const sa = sad.find(id);
    return sa ? summaryOf(sa) : id;
  }

  const bindings = (): BindingFacts[] =>
    spds.bindings().map(([{ name }, { spd, isStrict }]) => ({ spd: spd.id, name, isStrict }));
  const protections = (): ProtectionFacts[] =>
    router
      .get(Protections)
      .all()
      .map(({ owner, outboundId, inboundIds }) => ({
        name: owner.name,
        outbound: summaryOrId(outboundId),
        inbound: inboundIds.map(summaryOrId),
      }));

  return [
    show("show ipsec sa", {
      summary: "Show the SAs in brief, or one by its index in detail, which includes its keys.",
      args: { index: saIndex, isDetailed: flag("detail", "all of them in detail") },
      data: ({ index, isDetailed }) =>
        chosenSas(index).map((sa) => (isDetailed || index !== undefined ? detailsOf(router, sa) : summaryOf(sa))),
      text: (sas, { index }) =>
        index !== undefined && sas.length === 0 ? `No such SA index: ${index}` : sas.flatMap(saLines),
    }),
    show("show ipsec spd", {
      summary: "Show the SPDs, or one by its index, with each policy's counters.",
      args: {
        index: optional(integer(0, MAX_SPDS - 1, "<index>")),
        wantsBindings: flag("bindings", "their interfaces instead"),
      },
      data: ({ index, wantsBindings }) =>
        wantsBindings
          ? { bindings: bindings() }
          : spds.all().flatMap((spd) => ((index ?? spd.index) === spd.index ? [spdFacts(spds, spd)] : [])),
      text(data, { index }) {
        if (!Array.isArray(data)) return bindingLines(data.bindings);
        return index !== undefined && data.length === 0 ? `No such SPD index: ${index}` : data.flatMap(spdLines);
      },
    }),
    show("show ipsec protect", {
      summary: "Show the SAs of each protected tunnel.",
      aliases: ["show ipsec tunnel"],
      data: protections,
      text: (rows) => rows.flatMap(protectionLines),
    }),
    show("show ipsec interface", {
      summary: "Show the interfaces from `ipsec itf create'.",
      data: () =>
        ipsecInterfaces.all().map((each) => ({ instance: ipsecInterfaces.instances.numberOf(each), name: each.name })),
      text: (rows) => rows.map(({ instance, name }) => `[${instance}] ${name} point-to-point`),
    }),
    show("show ipsec all", {
      summary: "Show the SAs, SPDs and protected tunnels, without any key.",
      data: () => ({
        sas: sad.all().map(summaryOf),
        spds: spds.all().map((spd) => spdFacts(spds, spd)),
        bindings: bindings(),
        protections: protections(),
      }),
      text: (all) => [
        ...all.sas.map(saLine),
        ...all.spds.flatMap(spdLines),
        ...bindingLines(all.bindings),
        ...all.protections.flatMap(protectionLines),
        "IPSec async mode: off",
      ],
    }),
    show("show punt stats", {
      summary: "Say where to find the packets that VPP would punt to an IKE daemon.",
      data: () => ({ reasons: [] }),
      text: () => "nothing is punted here: `show errors' counts IKE and unknown SPIs as drops",
    }),
    command("clear ipsec sa", {
      summary: "Reset the counters of all SAs, or of one by its index.",
      args: { index: saIndex },
      run({ index }) {
        if (index !== undefined && !sad.at(index)) throw new UserError(`no SA has the index ${index}`);
        sad.clearCounters(chosenSas(index));
      },
    }),
    command("clear ipsec counters", {
      summary: "Reset the counters of all SAs and policies.",
      run() {
        sad.clearCounters(sad.all());
        spds.clearCounters();
      },
    }),
  ];
}
