/** The tables' and routes' part of the running configuration. */
import { scriptLine } from "../../runtime/running-config.ts";
import { FAMILIES, formatAddress, formatPrefix } from "../../wire/address.ts";
import { IP_WORD, SPECIAL_PATH_WORDS } from "./cli.ts";
import type { Fib } from "./fib.ts";
import { addressOf, interfaceOf, type Path } from "./path.ts";
import { DEFAULT_FLOW_FIELDS, type FibTable, pathsFrom } from "./table.ts";

function tablesById(fib: Fib): FibTable[] {
  return FAMILIES.flatMap((family) => fib.tables(family).sort((a, b) => a.id - b.id));
}

export function* tableLines(fib: Fib): Generator<string> {
  for (const { family, id, name, defaultName, flowFields } of tablesById(fib)) {
    const isNamed = name !== defaultName;
    if (id !== 0 || isNamed) yield scriptLine(`${IP_WORD[family]} table add ${id}`, { name: isNamed && name });
    if (flowFields.join() !== DEFAULT_FLOW_FIELDS.join()) {
      yield `set ${IP_WORD[family]} flow-hash table ${id} ${flowFields.join(" ")}`.trimEnd();
    }
  }
}

function wayOf(path: Path, home: FibTable): Record<string, number | boolean> {
  switch (path.kind) {
    case "recursive":
      return {
        "next-hop-table": path.table.id !== home.id && path.table.id,
        [`resolve-via-${path.through}`]: path.through !== undefined,
      };
    case "lookup":
    case "source-lookup":
      return { [`ip${path.table.family}-lookup-in-table`]: path.table.id, "src-lookup": path.kind !== "lookup" };
    case "attached":
    case "neighbor":
    case "link-local":
      return {};
    default:
      return { [SPECIAL_PATH_WORDS[path.kind]]: true };
  }
}

function viaOf(path: Path, home: FibTable): string {
  const address = addressOf(path);
  const start = ["via", address && formatAddress(address), interfaceOf(path)?.name].filter(Boolean).join(" ");
  const { weight, preference } = path;
  return scriptLine(start, {
    ...wayOf(path, home),
    weight: weight > 1 && weight,
    preference: preference > 0 && preference,
  });
}

export function* routeLines(fib: Fib): Generator<string> {
  for (const table of tablesById(fib)) {
    const vias = new Map<readonly Path[], string>();
    for (const route of table.sortedRoutes()) {
      const paths = pathsFrom(route, "CLI");
      if (paths.length === 0) continue;
      if (!vias.has(paths)) vias.set(paths, paths.map((path) => viaOf(path, table)).join(" "));
      yield `ip route add ${formatPrefix(route)}${table.id === 0 ? "" : ` table ${table.id}`} ${vias.get(paths)}`;
    }
  }
}
