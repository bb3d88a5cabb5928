import { flag, option, optional } from "../../cli/args.ts";
import { type Command, show } from "../../cli/command.ts";
import { integer, MAX_U32 } from "../../cli/values.ts";
import type { Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { hex, oneLine, right } from "../../text/format.ts";
import { formatAddress } from "../../wire/address.ts";
import { TCP } from "../../wire/protocols.ts";
import type { Direction } from "../l2/index.ts";
import type { Acl, Acls } from "./acls.ts";
import { aclIndex } from "./cli.ts";
import { formatRule } from "./rule.ts";
import type { Sessions, SessionView } from "./sessions.ts";
import { DIRECTIONS, slotOf } from "./tables.ts";
import type { Whitelists } from "./whitelists.ts";

interface AclRow extends Pick<Acl, "index" | "tag"> {
  readonly rules: readonly { readonly rule: string; readonly packets: number; readonly bytes: number }[];
  /** The indices of the interfaces that apply it. */
  readonly input: readonly number[];
  readonly output: readonly number[];
}

function aclRow(acl: Acl, acls: Acls): AclRow {
  const total = (at: number): number => acl.compiled.hits.reduce((sum, row) => sum + row[at], 0);
  const [input, output] = DIRECTIONS.map((direction) => acls.usersOf(acl, direction).map(({ index }) => index));
  const rules = acl.rules.map((rule, number) => ({
    rule: `ipv${rule.source.family} ${formatRule(rule)}`,
    packets: total(2 * number),
    bytes: total(2 * number + 1),
  }));
  return { index: acl.index, tag: acl.tag, rules, input, output };
}

function* aclLines(row: AclRow, hasHits: boolean): Generator<string> {
  const { index, tag, rules, input, output } = row;
  yield `acl-index ${index} count ${rules.length} tag {${oneLine(tag)}}`;
  for (const [number, { rule, packets, bytes }] of rules.entries()) {
    yield `  ${right(number, 9)}: ${rule}${hasHits ? ` hits ${packets} bytes ${bytes}` : ""}`;
  }
  if (input.length > 0) yield `  applied inbound on sw_if_index: ${input.join(", ")}`;
  if (output.length > 0) yield `  applied outbound on sw_if_index: ${output.join(", ")}`;
  const slots = DIRECTIONS.flatMap((direction) => row[direction].map((user) => slotOf(user, direction)));
  if (slots.length > 0) yield `  used in lookup context index: ${slots.join(", ")}`;
}

interface PolicyRow {
  readonly epoch: number;
  readonly acls: readonly number[];
  readonly etherTypes: readonly number[];
}

type InterfaceRow = Pick<Interface, "index" | "name"> & Readonly<Record<Direction, PolicyRow>>;

function* interfaceLines(
  row: InterfaceRow,
  hasEpochs: boolean,
  rulesOf?: (acl: number) => Iterable<string>,
): Generator<string> {
  yield `sw_if_index ${row.index}:`;
  for (const direction of DIRECTIONS) {
    const { epoch, acls, etherTypes } = row[direction];
    if (hasEpochs) yield `   ${direction} policy epoch: ${epoch.toString(16)}`;
    if (etherTypes.length > 0)
      yield `  ${direction} etype whitelist: ${etherTypes.map((type) => hex(type, 4)).join(", ")}`;
    if (acls.length > 0) yield `  ${direction} acl(s): ${acls.join(", ")}`;
    for (const acl of acls) yield* rulesOf?.(acl) ?? [];
  }
}

export function aclShowCommands(interfaces: Interfaces, acls: Acls, whitelists: Whitelists): Command[] {
  const index = option("index", aclIndex(acls), "only this ACL");
  const oneOrAll = (wanted: number | undefined): Acl[] => (wanted === undefined ? acls.all() : [acls.require(wanted)]);
  const policyRow = (target: Interface, direction: Direction): PolicyRow => ({
    epoch: acls.epochOf(target, direction),
    acls: acls.appliedTo(target)[direction].map((acl) => acl.index),
    etherTypes: whitelists.of(target)[direction],
  });
  return [
    show("show acl-plugin acl", {
      summary: "Show the ACLs, and where they are applied.",
      args: { index, hasHits: flag("hits", "with the packets and bytes that each rule has decided") },
      data: ({ index }) => oneOrAll(index).map((acl) => aclRow(acl, acls)),
      text: (rows, { hasHits }) => rows.values().flatMap((row) => aclLines(row, hasHits)),
    }),
    show("show acl-plugin interface", {
      summary: "Show the ACLs and whitelists of the interfaces, up to the last one that has any.",
      args: {
        named: optional(interfaces.value),
        index: option("sw_if_index", integer(0, MAX_U32), "only this interface"),
        hasRules: flag("acl", "with the rules"),
        hasEpochs: flag("detail", "with the policy epochs"),
      },
      data({ index, named = index === undefined ? undefined : interfaces.require(index) }): InterfaceRow[] {
        const rows = (named ? [named] : interfaces.all()).map((each) => {
          return {
            index: each.index,
            name: each.name,
            input: policyRow(each, "input"),
            output: policyRow(each, "output"),
          };
        });
        const hasAny = (row: InterfaceRow): boolean =>
          DIRECTIONS.some((way) => row[way].acls.length + row[way].etherTypes.length > 0);
        return named ? rows : rows.slice(0, rows.findLastIndex(hasAny) + 1);
      },
      text(rows, { hasRules, hasEpochs }) {
        const rulesOf = (acl: number): Iterable<string> => aclLines(aclRow(acls.require(acl), acls), false);
        return rows.flatMap((row) => [...interfaceLines(row, hasEpochs, hasRules ? rulesOf : undefined)]);
      },
    }),
    show("show acl-plugin tables", {
      summary: "Show the memory that each ACL takes in its compiled form.",
      args: { kind: flag("acl|applied|mask|hash", "VPP's kinds of table: here there is only one"), index },
      data: ({ index }) =>
        oneOrAll(index).map(({ index, rules, compiled }) => ({
          index,
          rules: rules.length,
          bytes: compiled.usedBytes,
        })),
      text: (rows) => rows.map(({ index, rules, bytes }) => `acl-index ${index}: ${rules} rules in ${bytes} bytes`),
    }),
  ];
}

interface SessionRow extends Pick<SessionView, "interfaceIndex" | "protocol" | "secondsLeft"> {
  readonly direction: Direction;
  readonly ends: readonly { readonly address: string; readonly port: number; readonly tcpFlags: number }[];
}

function sessionRow({ ends, isFromOutput, ...rest }: SessionView): SessionRow {
  const shown = ends.map((end) => ({ ...end, address: formatAddress(end.address) }));
  return { ...rest, direction: isFromOutput ? "output" : "input", ends: shown };
}

function sessionLine({ interfaceIndex, direction, protocol, ends, secondsLeft }: SessionRow): string {
  const between = ends.map(({ address, port }) => `${address} port ${port}`).join(" -> ");
  const flags = protocol === TCP ? ` tcp flags ${ends.map(({ tcpFlags }) => hex(tcpFlags, 2)).join("/")}` : "";
  return `  sw_if_index ${interfaceIndex} ${direction} proto ${protocol} ${between}${flags} ends in ${secondsLeft}s`;
}

export function sessionShowCommand(interfaces: Interfaces, sessions: Sessions): Command {
  return show("show acl-plugin sessions", {
    summary: "Count the sessions of `permit+reflect', or list them.",
    args: { isListed: flag("verbose", "list them"), level: optional(integer(0, 9, "<level>")) },
    data: ({ isListed }) => ({
      settings: sessions.settings,
      counts: interfaces.all().map((each) => ({ index: each.index, ...sessions.countsOf(each) })),
      list: isListed ? sessions.list().values().map(sessionRow) : undefined,
    }),
    *text({ settings, counts, list }) {
      const [added, deleted] = (["added", "deleted"] as const).map((name) =>
        counts.reduce((sum, each) => sum + each[name], 0),
      );
      yield `Sessions total: add ${added} - del ${deleted} = ${added - deleted}`;
      yield `Sessions active: add ${added} - deact ${deleted} = ${added - deleted}`;
      yield `Sessions being purged: deact ${deleted} - del ${deleted} = 0`;
      yield `Timeouts: udp idle ${settings.udpIdle}s, tcp idle ${settings.tcpIdle}s, tcp transient ${settings.tcpTransient}s`;
      yield* [`Limit: ${settings.limit}`, `Reclassify sessions: ${Number(settings.isReclassifying)}`, ""];
      yield "  connection add/del stats:";
      for (const { index, added, deleted, epochChanges } of counts) {
        yield `    sw_if_index ${index}: add ${added} - del ${deleted} = ${added - deleted}; epoch chg: ${epochChanges}`;
      }
      if (list) yield "";
      yield* list?.map(sessionLine) ?? [];
    },
  });
}
