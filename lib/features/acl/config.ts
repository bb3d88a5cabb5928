/** The ACLs' part of the running configuration. */
import { asWord } from "../../cli/input.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { hex } from "../../text/format.ts";
import type { Acl, Acls } from "./acls.ts";
import { TIMEOUTS } from "./cli.ts";
import { formatRule } from "./rule.ts";
import type { Sessions } from "./sessions.ts";
import { tidied } from "./syntax.ts";
import { DIRECTIONS } from "./tables.ts";
import type { Whitelists } from "./whitelists.ts";

/** So many of the longest rules fit in a command. */
const RULES_PER_LINE = 4096;

/** A comma outside quotes would end a rule. */
function tagWord(tag: string): string {
  const word = asWord(tag);
  return word === tag && tag.includes(",") ? `"${tag}"` : word;
}

function* definitionLines({ index, tag, rules }: Acl): Generator<string> {
  const create = `set acl-plugin acl new-index ${index}${tag === "cli" ? "" : ` tag ${tagWord(tag)}`}`;
  if (rules.length === 0) yield `${create} empty`;
  for (let first = 0; first < rules.length; first += RULES_PER_LINE) {
    const written = rules.slice(first, first + RULES_PER_LINE).map((rule) => formatRule(tidied(rule)));
    yield `${first === 0 ? create : `set acl-plugin acl index ${index} append`} ${written.join(", ")}`;
  }
}

export function* sessionLines({ settings, defaults }: Sessions): Generator<string> {
  const paths = {
    ...Object.fromEntries(Object.entries(TIMEOUTS).map(([name, [words]]) => [name, `session timeout ${words}`])),
    limit: "session table max-entries",
    isTraced: "session table event-trace",
    isReclassifying: "reclassify-sessions",
  };
  for (const [name, path] of Object.entries(paths) as [keyof typeof settings, string][]) {
    if (settings[name] !== defaults[name]) yield `set acl-plugin ${path} ${Number(settings[name])}`;
  }
}

export function* aclLines(interfaces: Interfaces, acls: Acls, whitelists: Whitelists): Generator<string> {
  if (!acls.countsHits) yield "set acl-plugin hit-counters 0";
  for (const acl of acls.all()) yield* definitionLines(acl);
  for (const each of interfaces.inNameOrder()) {
    for (const direction of DIRECTIONS) {
      const types = whitelists.of(each)[direction].map((type) => `0x${hex(type, 4)}`);
      for (const { index } of acls.appliedTo(each)[direction])
        yield `set acl-plugin interface ${each.name} ${direction} acl ${index}`;
      if (types.length > 0) yield `set acl-plugin etype-whitelist ${each.name} ${direction} ${types.join(" ")}`;
    }
  }
}
