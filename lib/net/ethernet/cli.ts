import { flag, option } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { choice, either, integer, MAX_U32, word } from "../../cli/values.ts";
import { UserError } from "../../text/errors.ts";
import { parseIntegerList } from "../../text/numbers.ts";
import type { Interfaces } from "../interface/interfaces.ts";
import { MAX_VLAN, type Subinterfaces, type VlanId, type VlanMatch } from "./subinterfaces.ts";

const vlanId = either(integer(0, MAX_VLAN, "<vlan>"), choice({ any: "every VLAN" }));
const idRange = word({
  label: "<first>-<last>",
  help: "a range of VLANs",
  parse: (text) => (/^\d+-\d+$/.test(text) ? parseIntegerList(text) : undefined),
});

interface MatchWords {
  readonly dot1q: VlanId | undefined;
  readonly dot1ad: VlanId | undefined;
  readonly inner: VlanId | undefined;
  readonly isExact: boolean;
  readonly isUntagged: boolean;
  readonly isDefault: boolean;
}

function matchOf(id: number, { dot1q, dot1ad, inner, isExact, isUntagged, isDefault }: MatchWords): VlanMatch {
  const outer = dot1q ?? dot1ad;
  if ([dot1q !== undefined, dot1ad !== undefined, isUntagged, isDefault].filter(Boolean).length > 1) {
    throw new UserError("give only one of dot1q, dot1ad, untagged and default");
  }
  if (outer !== undefined) return { isDot1ad: dot1ad !== undefined, outer, inner, isExact };
  if (inner !== undefined) throw new UserError("inner-dot1q needs an outer tag", "give it with dot1q or dot1ad");
  if (isUntagged || isDefault) return isUntagged ? "untagged" : "default";
  if (id > MAX_VLAN)
    throw new UserError(`${id} is no VLAN ID`, `use one up to ${MAX_VLAN}, or name the tag with dot1q`);
  return { isDot1ad: false, outer: id, inner, isExact: true };
}

export function subinterfaceCommands(interfaces: Interfaces, subinterfaces: Subinterfaces): Command[] {
  return [
    command("create sub-interfaces", {
      summary: "Create VLAN sub-interfaces. With no tags named, the number is the VLAN ID.",
      args: {
        parent: interfaces.value,
        ids: either(integer(0, MAX_U32, "<id>"), idRange),
        dot1q: option("dot1q", vlanId, "an outer 802.1Q tag"),
        dot1ad: option("dot1ad", vlanId, "an outer 802.1ad tag"),
        inner: option("inner-dot1q", vlanId, "a second tag"),
        isExact: flag("exact-match", "no further tag may follow"),
        isUntagged: flag("untagged", "take the frames that have no tag"),
        isDefault: flag("default", "take the tagged frames that no other does"),
      },
      run({ parent, ids, ...words }) {
        if (Array.isArray(ids) && Object.values(words).some((given) => given !== undefined && given !== false)) {
          throw new UserError("a range takes no further words");
        }
        const wanted = [ids].flat().map((id) => ({ id, match: matchOf(id, words) }));
        return subinterfaces.create(parent, wanted).map(({ name }) => name);
      },
    }),
    command("delete sub-interface", {
      summary: "Delete a sub-interface, with its addresses and routes.",
      args: { child: interfaces.valueOf("sub-interface", ({ parent }) => parent !== undefined) },
      run: ({ child }) => interfaces.delete(child),
    }),
  ];
}
