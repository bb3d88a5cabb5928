/** VLAN tag rewrite. As in VPP, it concerns only the frames that an interface switches, and never those that it routes. */
import { ApiError } from "../../api/errors.ts";
import { option, optional, repeated } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, integer } from "../../cli/values.ts";
import { Emitter } from "../../runtime/emitter.ts";
import { UserError } from "../../text/errors.ts";
import { VLAN_ID_MASK } from "../../wire/ethernet.ts";
import { chosenOrAll } from "../interface/cli.ts";
import type { Interface } from "../interface/interface.ts";
import type { Interfaces } from "../interface/interfaces.ts";

export interface TagRewrite {
  /** How many outer tags a received frame loses. One that is sent gets them back. */
  readonly pop: number;
  /** The VLAN IDs that it then gets, outermost first. */
  readonly push: readonly number[];
  /** Of the outermost tag that is pushed. */
  readonly isDot1ad: boolean;
}

const NO_REWRITE: TagRewrite = { pop: 0, push: [], isDot1ad: false };

export class TagRewrites {
  readonly changed = new Emitter<Interface>();
  private readonly rewrites = new WeakMap<Interface, TagRewrite>();

  of(target: Interface): TagRewrite {
    return this.rewrites.get(target) ?? NO_REWRITE;
  }

  set(target: Interface, rewrite: TagRewrite): void {
    if (target.hardware.mac === undefined) throw new UserError(`${target.name} is not an Ethernet interface`);
    if (rewrite.pop > target.tags.length) {
      const message = `${target.name} cannot pop ${rewrite.pop} tags: it matches ${target.tags.length} with a certain ID`;
      throw new ApiError("INVALID_VLAN_TAG_COUNT", message);
    }
    if (rewrite.push.some((id) => id > VLAN_ID_MASK))
      throw new ApiError("INVALID_VLAN", `a VLAN ID is at most ${VLAN_ID_MASK}`);
    this.rewrites.set(target, rewrite);
    this.changed.emit(target);
  }
}

/** As the command takes it. */
function wordsOf({ pop, push, isDot1ad }: TagRewrite): string {
  const tags = `${isDot1ad ? "dot1ad" : "dot1q"} ${push.join(" ")}`;
  if (push.length === 0) return pop === 0 ? "disable" : `pop ${pop}`;
  return pop === 0 ? `push ${tags}` : `translate ${pop}-${push.length} ${tags}`;
}

export function tagRewriteLines(interfaces: Interfaces, rewrites: TagRewrites): string[] {
  return chosenOrAll(interfaces, []).flatMap((each) => {
    const words = wordsOf(rewrites.of(each));
    return words === "disable" ? [] : [`set interface l2 tag-rewrite ${each.name} ${words}`];
  });
}

export function tagRewriteCommands(interfaces: Interfaces, rewrites: TagRewrites): Command[] {
  const counts = choice({
    "1-1": "one tag to one",
    "1-2": "one tag to two",
    "2-1": "two tags to one",
    "2-2": "two tags to two",
  });
  return [
    command("set interface l2 tag-rewrite", {
      summary: "Set how an interface rewrites the VLAN tags of the frames that it switches.",
      args: {
        target: interfaces.value,
        action: optional(choice({ disable: "leave the tags alone", push: "add one or two tags" })),
        pop: option("pop", integer(1, 2), "remove outer tags"),
        translate: option("translate", counts, "replace outer tags"),
        type: optional(choice({ dot1q: "the new outer tag is 802.1Q", dot1ad: "the new outer tag is 802.1ad" })),
        push: repeated(optional(integer(0, VLAN_ID_MASK, "<vlan>"))),
      },
      run({ target, action, pop, translate, type, push }) {
        const rewrite = { pop: pop ?? Number(translate?.[0] ?? 0), push, isDot1ad: type === "dot1ad" };
        const expected = translate ? [Number(translate[2])] : action === "push" ? [1, 2] : [0];
        if (
          [action, pop, translate].filter(Boolean).length !== 1 ||
          !expected.includes(push.length) ||
          !type !== !push.length
        ) {
          throw new UserError("give one of: disable, pop N, push TYPE VLAN [VLAN], translate N-M TYPE VLAN [VLAN]");
        }
        rewrites.set(target, rewrite);
      },
    }),
    show("show interface vtr", {
      summary: "Show how interfaces rewrite VLAN tags.",
      args: { chosen: repeated(optional(interfaces.value)) },
      data: ({ chosen }) => chosenOrAll(interfaces, chosen).map((each) => ({ name: each.name, ...rewrites.of(each) })),
      text: (rows) => rows.map((row) => `${row.name}: ${wordsOf(row).replace("disable", "none")}`),
    }),
  ];
}
