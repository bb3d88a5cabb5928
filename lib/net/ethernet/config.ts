import { scriptLine } from "../../runtime/running-config.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import type { Subinterfaces, VlanMatch } from "./subinterfaces.ts";

function createLine(parent: string, id: number, match: VlanMatch): string {
  const start = `create sub-interfaces ${parent} ${id}`;
  if (typeof match === "string") return `${start} ${match}`;
  const { isDot1ad, outer, inner, isExact } = match;
  if (!isDot1ad && outer === id && inner === undefined && isExact) return start;
  return scriptLine(start, { [isDot1ad ? "dot1ad" : "dot1q"]: outer, "inner-dot1q": inner, "exact-match": isExact });
}

export function* subinterfaceLines(interfaces: Interfaces, subinterfaces: Subinterfaces): Generator<string> {
  for (const child of interfaces.inNameOrder()) {
    const match = subinterfaces.matchOf(child);
    const id = Number(child.name.slice(child.name.lastIndexOf(".") + 1));
    if (child.parent && match) yield createLine(child.parent.name, id, match);
  }
}
