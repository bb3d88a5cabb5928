/** Paths as the API gives them. */
import { fromUnion } from "../../api/addresses.ts";
import { ApiError } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import type { ValueOf } from "../../api/type.ts";
import type { Family } from "../../wire/address.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import type { Fib } from "./fib.ts";
import type { fibPath } from "./messages.ts";
import { addressOf, type Hop, interfaceOf, type Path, type Recursion, tableOf } from "./path.ts";

type ApiPath = ValueOf<typeof fibPath>;

const TYPES: Readonly<Record<Path["kind"], ApiPath["type"]>> = {
  attached: "NORMAL",
  neighbor: "NORMAL",
  recursive: "NORMAL",
  lookup: "NORMAL",
  "link-local": "NORMAL",
  "source-lookup": "SOURCE_LOOKUP",
  receive: "LOCAL",
  drop: "DROP",
  unreachable: "ICMP_UNREACH",
  prohibit: "ICMP_PROHIBIT",
};

function unsupported(what: string): ApiError {
  return new ApiError("UNIMPLEMENTED", `paths with ${what} are not supported`);
}

function hopOf(fib: Fib, interfaces: Interfaces, path: ApiPath): Hop | Recursion {
  const { sw_if_index, table_id, type, flags, proto, nh } = path;
  if (proto !== "IP4" && proto !== "IP6") throw unsupported(`a next hop of ${proto}`);
  if (path.n_labels > 0) throw unsupported("MPLS labels");
  const family = proto === "IP4" ? 4 : 6;
  const nextHop = fromUnion(nh.address, family);
  const address = nextHop.value === 0n ? undefined : nextHop;
  switch (type) {
    case "DROP":
      return { kind: "drop" };
    case "ICMP_UNREACH":
      return { kind: "unreachable" };
    case "ICMP_PROHIBIT":
      return { kind: "prohibit" };
    case "SOURCE_LOOKUP":
      return { kind: "source-lookup", table: fib.table(family, table_id) };
    case "LOCAL": {
      const hasInterface = sw_if_index !== NO_INDEX && sw_if_index !== 0;
      return { kind: "receive", interface: hasInterface ? interfaces.require(sw_if_index) : undefined, address };
    }
    case "NORMAL":
      break;
    default:
      throw unsupported(`the type ${type}`);
  }
  if (sw_if_index !== NO_INDEX) {
    const owner = interfaces.require(sw_if_index);
    return address ? { kind: "neighbor", interface: owner, address } : { kind: "attached", interface: owner };
  }
  const table = fib.table(family, table_id);
  const through = flags.RESOLVE_VIA_HOST ? "host" : flags.RESOLVE_VIA_ATTACHED ? "attached" : undefined;
  return address ? { kind: "recursive", address, table, through } : { kind: "lookup", table };
}

export function pathFromApi(fib: Fib, interfaces: Interfaces, path: ApiPath): Path {
  return Object.assign(hopOf(fib, interfaces, path), { weight: path.weight || 1, preference: path.preference });
}

/** `family` is the route's. */
export function pathToApi(path: Path, family: Family): ApiPath {
  const address = addressOf(path) ?? { family, value: 0n };
  const through = path.kind === "recursive" ? path.through : undefined;
  return {
    sw_if_index: interfaceOf(path)?.index ?? NO_INDEX,
    table_id: tableOf(path)?.id ?? 0,
    rpf_id: 0,
    weight: path.weight,
    preference: path.preference,
    type: TYPES[path.kind],
    flags: { RESOLVE_VIA_HOST: through === "host", RESOLVE_VIA_ATTACHED: through === "attached" },
    proto: `IP${address.family}`,
    nh: { address, via_label: 0, obj_id: 0, classify_table_index: 0 },
    n_labels: 0,
    label_stack: [],
  };
}
