/** Naming a drop reason, as in `pcap trace drop error NODE.REASON`. */
import type { Value } from "../../cli/values.ts";
import type { NodeError, NodeRegistry } from "../../graph/registry.ts";
import { quoted, UserError } from "../../text/errors.ts";

/** VPP has several nodes for the work of `ip4-receive` and `ip6-receive`. */
const VPP_RECEIVE_NODE = /^(ip[46])-(?:local|udp-lookup|icmp-input)$/;

function lettersOf(text: string): string {
  return text.toLowerCase().replace(/[^a-z0-9]/g, "");
}

/** The reason is VPP's name for the counter, or its text with underscores. Each part may be in braces. */
export function findError(nodes: NodeRegistry, name: string): NodeError {
  const [, given = "", reason = ""] = /^(.*)\.(.*)$/.exec(name.replace(/[{}]/g, "")) ?? [];
  const node = nodes.find(given.replace(VPP_RECEIVE_NODE, "$1-receive"));
  const own = nodes.allErrors().filter((error) => error.node === node);
  const found = own.find(({ key, text }) => [key, text].map(lettersOf).includes(lettersOf(reason)));
  if (found) return found;
  const reasons = own.map(({ text }) => text.replaceAll(" ", "_")).join(", ");
  const hint = reasons ? `${node?.name} has ${reasons}` : "give a node and one of its reasons, as NODE.REASON";
  throw new UserError(`unknown error ${quoted(name)}`, hint);
}

export function errorName(nodes: NodeRegistry): Value<string> {
  const label = "<node>.<reason>";
  return {
    label,
    parse(input) {
      input.offer((partial) => [
        { text: label, help: "a counter of `show errors'", isPlaceholder: true },
        // There are too many to list before the first letter.
        ...(partial ? nodes.allErrors() : []).map(({ node, text }) => ({
          text: `${node.name}.${text.replace(/\W+/g, "_")}`,
          help: text,
        })),
      ]);
      // VPP's tests write `{NODE}.{REASON}`, which is several words here.
      const start = input.position;
      const count = input.peekBare() === "{" ? "{ NODE } . { REASON }".split(" ").length : 1;
      input.position = Math.min(input.words.length, start + count);
      const words = input.words.slice(start, input.position).map(({ text }) => text);
      return words.join("") || undefined;
    },
    mismatch: (input) => input.expected(label),
  };
}
