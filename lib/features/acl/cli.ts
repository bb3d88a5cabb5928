import { flag, option, optional, repeated, required } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { choice, integer, MAX_U32, text, type Value } from "../../cli/values.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { UserError } from "../../text/errors.ts";
import type { Acls } from "./acls.ts";
import { MAX_TIMEOUT_SECONDS, type Sessions } from "./sessions.ts";
import { ruleList, ruleOf, tagOption } from "./syntax.ts";
import { MAX_ACLS } from "./tables.ts";
import type { Whitelists } from "./whitelists.ts";

export const TIMEOUTS = {
  udpIdle: ["udp idle", "a session of any protocol but TCP"],
  tcpIdle: ["tcp idle", "an established TCP session"],
  tcpTransient: ["tcp transient", "a TCP session that is opening or closing"],
} as const;

const zeroOrOne = integer(0, 1, "0|1");
const direction = choice({ input: "what it receives", output: "what it sends" });

/** It completes to the ACLs that exist. */
export function aclIndex(acls: Acls): Value<number> {
  const value = integer(0, MAX_U32, "<index>");
  return {
    ...value,
    parse(input) {
      input.offer(() => acls.all().map(({ index }) => ({ text: String(index), help: "an ACL" })));
      return value.parse(input);
    },
  };
}

export function aclCommands(interfaces: Interfaces, acls: Acls, whitelists: Whitelists): Command[] {
  const index = aclIndex(acls);
  return [
    command("set acl-plugin acl", {
      summary: "Create an ACL and print its index, or replace one. Commas separate the rules; the first match decides.",
      args: {
        index: option("index", index, "replace this ACL"),
        newIndex: option("new-index", integer(0, MAX_ACLS - 1), "create it with this index"),
        isAppending: flag("append", "keep the rules that it has, and add these"),
        isEmpty: flag("empty", "with no rules"),
        tag: tagOption,
        written: optional(ruleList),
      },
      run({ index, newIndex, isAppending, isEmpty, tag: leadingTag, written = [] }) {
        if (isEmpty !== (written.length === 0))
          throw new UserError("give rules, such as `permit src 10.0.0.0/8', or `empty'");
        if (index === undefined ? isAppending : newIndex !== undefined) {
          throw new UserError("`append' needs an `index', and `new-index' allows none");
        }
        const rules = written.map(ruleOf);
        const tag = written.findLast((each) => each.tag !== undefined)?.tag ?? leadingTag;
        if (index === undefined) return `ACL index:${acls.create(rules, tag ?? "cli", newIndex).index}`;
        const acl = acls.require(index);
        acls.replace(acl, isAppending ? acl.rules.concat(rules) : rules, tag ?? (isAppending ? acl.tag : "cli"));
        return `ACL index:${index}`;
      },
    }),
    command("delete acl-plugin acl", {
      summary: "Delete an ACL that no interface uses.",
      args: { index: required(option("index", index, "the ACL")) },
      run: ({ index }) => acls.delete(acls.require(index)),
    }),
    command("set acl-plugin interface", {
      summary: "Put an ACL last in an interface's list, or take it out. What no rule of a list matches is denied.",
      args: {
        target: interfaces.value,
        direction,
        index: required(option("acl", index, "the ACL")),
        isAdding: flag("add", "the default"),
        isDeleting: flag("del", "take it out"),
      },
      run: ({ target, direction, index, isDeleting }) =>
        acls.setApplied(target, direction, acls.require(index), !isDeleting),
    }),
    command("set acl-plugin etype-whitelist", {
      summary: "Set the types of frame besides IP that a switching interface lets through. With none, it lets all.",
      isExtension: true,
      args: { target: interfaces.value, direction, types: repeated(optional(integer(0, 0xffff, "<type>"))) },
      run: ({ target, direction, types }) => whitelists.set(target, { ...whitelists.of(target), [direction]: types }),
    }),
    command("set acl-plugin hit-counters", {
      summary: "Switch the counting of each rule's hits off, or on again.",
      isExtension: true,
      args: { value: zeroOrOne },
      run({ value }) {
        acls.countsHits = value === 1;
      },
    }),
  ];
}

export function sessionCommands(sessions: Sessions): Command[] {
  return [
    command("set acl-plugin reclassify-sessions", {
      summary:
        "With 1, a changed policy judges each session again, at its next packet in the direction that opened it.",
      args: { value: zeroOrOne },
      run: ({ value }) => sessions.configure({ isReclassifying: value === 1 }),
    }),
    ...Object.entries(TIMEOUTS).map(([name, [words, what]]) =>
      command(`set acl-plugin session timeout ${words}`, {
        summary: `Set the silence that ends ${what}.`,
        args: { seconds: integer(1, MAX_TIMEOUT_SECONDS, "<seconds>") },
        run: ({ seconds }) => sessions.configure({ [name]: seconds }),
      }),
    ),
    command("set acl-plugin session table", {
      summary: "Set the limit on sessions, or have their removal logged.",
      args: {
        limit: option("max-entries", integer(0, MAX_U32), "of both families together"),
        trace: option("event-trace", zeroOrOne, "log how many sessions end"),
        buckets: option("hash-table-buckets", integer(0, MAX_U32), "has no effect"),
        memory: option("hash-table-memory", text("<size>", 32), "has no effect"),
      },
      run(given) {
        if (Object.values(given).every((value) => value === undefined))
          throw new UserError("give `max-entries' or `event-trace'");
        const { limit = sessions.settings.limit, trace = Number(sessions.settings.isTraced), buckets, memory } = given;
        sessions.configure({ limit, isTraced: trace === 1 });
        return (buckets ?? memory) === undefined
          ? []
          : ["the size of the hash table has no effect here: it follows the limit"];
      },
    }),
    command("clear acl-plugin sessions", { summary: "End all sessions.", run: () => sessions.clearAll() }),
  ];
}
