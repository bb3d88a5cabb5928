import { randomFrom } from "../support/commands.ts";
import { forwarding, ROUTED, udpStream } from "./measure.ts";

const RULES_PER_LINE = 2000;
/** Random addresses, from the same ranges as those of the rules. */
const SCATTERED = ["10.0.0.0 + 10.255.255.255 -> 16.0.0.0 + 16.255.255.255", { ports: "1024 + 65535 -> 1 + 65535" }];

/**
 * Rules with prefixes of all lengths, wildcards, single ports and ranges. Nearly every packet of the stream misses
 * them all, which is the longest search. They permit, so that the few which match come out too.
 */
function mixedRules(count) {
  const random = randomFrom(count);
  const oneOf = (...choices) => choices[random(choices.length)];
  const prefix = (network, length) => `${network}.${random(256)}.${random(256)}.${random(256)}/${length}`;
  const range = (first) => `${first}-${first + random(2000)}`;
  const port = () => oneOf(random(65536), random(65536), random(1024), range(random(63000)), "1024-65535", "0-65535");
  return Array.from({ length: count }, () => {
    const specific = oneOf(20 + random(13), 24, 32);
    const [from, to] = oneOf([specific, 0], [0, specific], [specific, 8 + random(25)], [8 + random(25), specific]);
    const protocol = oneOf(6, 6, 17, 17, 1, 0);
    const ports = protocol > 1 ? ` sport ${oneOf(port(), "0-65535", "0-65535")} dport ${port()}` : "";
    return `permit src ${prefix(10, from)} dst ${prefix(16, to)} proto ${protocol}${ports}`;
  });
}

function filtered(rules, stream) {
  return forwarding(() => {
    const lines = [];
    for (let first = 0; first < rules.length; first += RULES_PER_LINE) {
      const start = first === 0 ? "set acl-plugin acl" : "set acl-plugin acl index 0 append";
      lines.push(`${start} ${rules.slice(first, first + RULES_PER_LINE).join(", ")}`);
    }
    return `${ROUTED}
      ip route add 16.0.0.0/8 via 198.51.100.2 pg1
      ip route add 2001:db8:100::/48 via 2001:db8:1::2 pg1
      ${lines.join("\n")}
      set acl-plugin interface pg0 input acl 0
      ${stream}`;
  });
}

const FLOWS = { ports: "1024 - 61023 -> 2345" };

export const cases = {
  "acl-1": filtered(["permit"], udpStream(...SCATTERED)),
  "acl-100": filtered([...mixedRules(100), "permit"], udpStream(...SCATTERED)),
  "acl-10000": filtered([...mixedRules(10000), "permit"], udpStream(...SCATTERED)),
  "acl-reflect": filtered(["permit+reflect"], udpStream("10.0.0.2 -> 16.0.0.1", FLOWS)),
  "acl-reflect6": filtered(["permit+reflect src ::/0"], udpStream("2001:db8::2 -> 2001:db8:100::1", FLOWS)),
};
