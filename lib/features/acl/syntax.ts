/** The grammar of rules. */
import { group, option, optional, type Parsed } from "../../cli/args.ts";
import { choice, either, integer, ipPrefix, type Value, word } from "../../cli/values.ts";
import { MAX_TAG_BYTES } from "../../net/interface/interfaces.ts";
import { UserError } from "../../text/errors.ts";
import type { IpPrefix } from "../../wire/address.ts";
import { ICMP4, ICMP6, TCP, UDP } from "../../wire/protocols.ts";
import { ALL_PORTS, type Range, type Rule } from "./rule.ts";

const PROTOCOLS = { icmp: ICMP4, tcp: TCP, udp: UDP, icmp6: ICMP6 };
const byte = integer(0, 255);
const protocolName = choice({ tcp: "6", udp: "17", icmp: "1", icmp6: "58" });

const ports = word<Range>({
  label: "<first>[-<last>]",
  help: "a number or a range, from 0 to 65535",
  parse(found) {
    const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(found) ?? [];
    return Math.max(Number(first), Number(last)) <= 0xffff ? [Number(first), Number(last)] : undefined;
  },
});

export const tagOption = option(
  "tag",
  word({ label: "<tag>", help: `a word of up to ${MAX_TAG_BYTES} bytes`, parse: String }),
  "any text, for the whole ACL",
);

const RULE_ARGS = {
  action: choice({ permit: "let it pass", deny: "drop it", "permit+reflect": "let it pass, and its replies too" }),
  source: option("src", ipPrefix(), "the source addresses; any by default"),
  destination: option("dst", ipPrefix(), "the destination addresses; any by default"),
  protocol: option("proto", either(byte, protocolName), "the IP protocol; 0, the default, for any"),
  sourcePorts: option("sport", ports, "the source ports, or the ICMP types"),
  destinationPorts: option("dport", ports, "the destination ports, or the ICMP codes"),
  tcpFlags: option("tcpflags", byte, "the TCP flags that must be set, of those in the mask"),
  mask: option("mask", byte, "the TCP flags that count"),
  tag: tagOption,
  plainMask: optional(integer(0, 255, "<mask>")),
};

const oneRule = group(RULE_ARGS);

export type RuleWords = Parsed<typeof RULE_ARGS>;

/** Rules with commas between them. */
export const ruleList: Value<RuleWords[]> = {
  label: `${oneRule.label} [, ...]`,
  parse(input) {
    input.splitAtCommas();
    const rules: RuleWords[] = [];
    for (
      let rule = oneRule.parse(input);
      rule;
      rule = input.accept(",", "another rule") ? oneRule.parse(input) : undefined
    ) {
      rules.push(rule);
    }
    return rules.length > 0 ? rules : undefined;
  },
  mismatch: RULE_ARGS.action.mismatch,
};

function isNarrow([first, last]: Range): boolean {
  return first > 0 || (last !== 0 && last !== 0xffff);
}

/** A rule that names what cannot count would match far more than its author meant, so it is refused. */
export function ruleOf(words: RuleWords): Rule {
  const { action, sourcePorts = ALL_PORTS, destinationPorts = ALL_PORTS, tcpFlags = 0, plainMask = 0 } = words;
  const { mask: tcpFlagsMask = plainMask, protocol: given = 0 } = words;
  const any: IpPrefix = { family: (words.source ?? words.destination)?.family ?? 4, value: 0n, length: 0 };
  const { source = any, destination = any } = words;
  const protocol = typeof given === "number" ? given : PROTOCOLS[given];
  if (protocol === 0 && (isNarrow(sourcePorts) || isNarrow(destinationPorts))) {
    throw new UserError("ports need a protocol", "add one, such as `proto 6'");
  }
  if (tcpFlags & ~tcpFlagsMask) throw new UserError(`tcpflags ${tcpFlags} has bits that its mask leaves out`);
  if (protocol !== TCP && tcpFlagsMask !== 0) throw new UserError("tcpflags need `proto 6'");
  if (words.tcpFlags === undefined && tcpFlagsMask !== 0) throw new UserError("a mask needs its `tcpflags'");
  return { action, source, destination, protocol, sourcePorts, destinationPorts, tcpFlags, tcpFlagsMask };
}

/** The same rule, less what does not count. The API takes such parts, and the command refuses them. */
export function tidied(rule: Rule): Rule {
  const tcpFlagsMask = rule.protocol === TCP ? rule.tcpFlagsMask : 0;
  const ports = rule.protocol === 0 && { sourcePorts: ALL_PORTS, destinationPorts: ALL_PORTS };
  return { ...rule, ...ports, tcpFlagsMask, tcpFlags: rule.tcpFlags & tcpFlagsMask };
}
