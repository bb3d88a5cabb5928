/** Naming a drop reason, as in `pcap trace drop error NODE.REASON`. */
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
