import { option, optional, required } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, ipPrefix } from "../../cli/values.ts";
import { Fib } from "../../net/fib/fib.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { FAMILIES, type Family } from "../../wire/address.ts";
import type { Svs } from "./svs.ts";

const action = optional(choice({ add: "the default", del: "delete it", delete: "the same" }));
const family = optional(choice({ ip4: "the default", ip6: "IPv6" }));

function familyOf(word: string | undefined): Family {
  return word === "ip6" ? 6 : 4;
}

export function svsCommands(router: Router, svs: Svs): Command[] {
  const tableId = router.get(Fib).tableId(...FAMILIES);
  const id = required(option("table-id", tableId, "the table of source addresses"));
  return [
    command("svs table", {
      summary: "Create a table of source addresses, or delete one with its routes.",
      args: { action, family, id },
      run: ({ action = "add", family, id }) =>
        action === "add" ? svs.addTable(familyOf(family), id) : svs.deleteTable(familyOf(family), id),
    }),
    command("svs route", {
      summary: "Say in which table the packets from a prefix are routed, or delete that.",
      args: { action, id, prefix: ipPrefix(), selected: option("src-table-id", tableId, "the table to route them in") },
      run({ action = "add", id, prefix, selected }) {
        if (action !== "add") svs.deleteRoute(id, prefix);
        else if (selected !== undefined) svs.addRoute(id, prefix, selected);
        else throw new UserError("give the table to route in, as `src-table-id <table-id>'");
      },
    }),
    command("svs enable", {
      summary: "Let the source address choose the routing table for what an interface receives, or stop that.",
      args: {
        state: optional(choice({ enable: "the default", disable: "stop it" })),
        family,
        id,
        target: router.get(Interfaces).value,
      },
      run: ({ state, family, id, target }) => svs.setEnabled(target, familyOf(family), id, state !== "disable"),
    }),
    show("show svs", {
      summary: "List the interfaces that select by source, each with the index of its table.",
      data: () =>
        FAMILIES.map((family) => ({
          family,
          interfaces: svs.users(family).map(([{ name }, { id, index }]) => ({ name, tableId: id, tableIndex: index })),
        })),
      text: (rows) => [
        "Source VRF select interface to fib-index mappings:",
        ...rows.flatMap(({ family, interfaces }) => [
          ` ipv${family}`,
          ...interfaces.map(({ name, tableIndex }) => `  ${name} -> ${tableIndex}`),
        ]),
      ],
    }),
  ];
}
