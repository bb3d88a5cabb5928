import { flag, option, optional } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, integer, MAX_U32 } from "../../cli/values.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { FAMILIES, type Family } from "../../wire/address.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import { DEFAULT_SETTINGS, MAX_FRAGMENTS, type Reassembly } from "./reassembly.ts";
import { MAX_REASSEMBLIES } from "./tables.ts";

function familyCommands(reassembly: Reassembly, family: Family): Command[] {
  return [
    command(`set ip${family}-full-reassembly`, {
      summary: `Set the limits of IPv${family} reassembly.`,
      isExtension: true,
      args: {
        timeout: option("timeout", integer(0, MAX_U32, "<ms>"), "how long a packet may take to arrive whole"),
        packets: option("max-reassemblies", integer(0, MAX_REASSEMBLIES), "packets in progress on each thread"),
        fragments: option("max-fragments", integer(0, MAX_FRAGMENTS), "fragments in one packet"),
        walk: option("expire-walk-interval", integer(0, MAX_U32, "<ms>"), "how often timeouts are checked"),
        local: option("local", choice({ on: "reassemble them", off: "drop them" }), "fragments for the router"),
      },
      run({ timeout, packets, fragments, walk, local }) {
        const old = reassembly.settings[family];
        reassembly.configure(family, {
          timeoutMs: timeout ?? old.timeoutMs,
          maxReassemblies: packets ?? old.maxReassemblies,
          maxFragments: fragments ?? old.maxFragments,
          walkMs: walk ?? old.walkMs,
          isLocal: local ? local === "on" : old.isLocal,
        });
      },
    }),
    show(`show ip${family}-full-reassembly`, {
      summary: `Show the limits of IPv${family} reassembly, and how many packets are in progress.`,
      args: { details: flag("details", "list those packets") },
      data: () => ({ ...reassembly.settings[family], packets: reassembly.inProgress(family) }),
      *text({ packets, maxReassemblies, maxFragments, timeoutMs, walkMs }, { details }) {
        const [rule, name] = ["---------------------", `IP${family}`];
        yield* [rule, `${name} reassembly status`, rule];
        for (const { thread, tableIndex, source, destination, id, fragments } of details ? packets : []) {
          yield `thread: ${thread}, fib: ${tableIndex}, src: ${source}, dst: ${destination}, frag_id: ${id}, fragments: ${fragments}`;
        }
        yield rule;
        yield `Current full ${name} reassemblies count: ${packets.length}`;
        yield `Maximum configured concurrent full ${name} reassemblies per worker-thread: ${maxReassemblies}`;
        yield `Maximum configured amount of fragments per full ${name} reassembly: ${maxFragments}`;
        yield `Maximum configured full ${name} reassembly timeout: ${timeoutMs}ms`;
        yield `Maximum configured full ${name} reassembly expire walk interval: ${walkMs}ms`;
        yield `Buffers in use: ${packets.reduce((sum, { fragments }) => sum + fragments, 0)}`;
      },
    }),
  ];
}

export function reassemblyCommands(reassembly: Reassembly, interfaces: Interfaces): Command[] {
  return [
    ...FAMILIES.flatMap((family) => familyCommands(reassembly, family)),
    command("set interface reassembly", {
      summary: "Reassemble the fragments that an interface receives, before they are routed.",
      args: {
        target: interfaces.value,
        which: optional(choice({ on: "both families", off: "neither", ip4: "IPv4 alone", ip6: "IPv6 alone" })),
      },
      run({ target, which = "on" }) {
        for (const family of FAMILIES) reassembly.setEnabled(target, family, which === "on" || which === `ip${family}`);
      },
    }),
  ];
}

export function* reassemblyLines(reassembly: Reassembly, interfaces: Interfaces): Generator<string> {
  for (const family of FAMILIES) {
    const { timeoutMs, maxReassemblies, maxFragments, walkMs, isLocal } = reassembly.settings[family];
    if (Bun.deepEquals(reassembly.settings[family], DEFAULT_SETTINGS)) continue;
    yield scriptLine(`set ip${family}-full-reassembly`, {
      timeout: timeoutMs,
      "max-reassemblies": maxReassemblies,
      "max-fragments": maxFragments,
      "expire-walk-interval": walkMs,
      local: isLocal ? "on" : "off",
    });
  }
  for (const each of interfaces.inNameOrder()) {
    const families = FAMILIES.filter((family) => reassembly.isEnabledOn(each, family));
    if (families.length > 0)
      yield `set interface reassembly ${each.name} ${families.length > 1 ? "on" : `ip${families[0]}`}`;
  }
}
