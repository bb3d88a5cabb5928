/** Each job at a usual size and at ten times that. Neither time nor memory should grow more than tenfold. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { eventually, startRouter } from "../support/binary.ts";
import { ROUTED, residentMiB, timed, udpStream } from "./measure.ts";

const lines = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join("\n");
const dotted = (n) => `${(n >> 16) & 255}.${(n >> 8) & 255}.${n & 255}`;
const grouped = (n) => `${(n >> 16).toString(16)}:${(n & 0xffff).toString(16)}`;

function growth(usual, scriptOf) {
  return async () => {
    const results = [];
    for (const count of [usual, 10 * usual]) {
      const router = await startRouter(ROUTED);
      const [path, before] = [join(router.folder, "job.vpp"), residentMiB(router)];
      writeFileSync(path, scriptOf(count));
      const seconds = await timed(async () => {
        await router.cli(`exec ${path}`);
        await eventually(async () => !/ Yes /.test(await router.cli("show packet-generator")));
      });
      results.push(`${count}: ${seconds.toFixed(2)} s, ${residentMiB(router) - before} MiB more`);
      await router.stop();
    }
    return results.join("; ");
  };
}

const flows = (count, ends) => `${udpStream(ends).replace("limit 0", `limit ${count}`)}\npacket-generator enable`;
const rule = (i) => `permit src 10.${dotted(i * 7)}/32 dst 16.${dotted(i * 256)}/24 proto 6 dport ${i % 65536}`;

export const cases = {
  "grow-routes": growth(100_000, (count) => `ip route add count ${count} 16.0.0.0/24 via 198.51.100.2 pg1`),
  "grow-routes6": growth(50_000, (count) => `ip route add count ${count} 2a00::/48 via 2001:db8:1::2 pg1`),
  "grow-script": growth(20_000, (count) => lines(count, (i) => `ip route add 16.${dotted(i)}/32 via 198.51.100.2 pg1`)),
  "grow-interfaces": growth(400, (count) =>
    lines(count, (i) => {
      const name = `pg1.${i + 1}`;
      return `create sub-interfaces pg1 ${i + 1}
        set interface state ${name} up
        set interface ip address ${name} 11.${dotted(4 * i + 1)}/30
        set interface ip address ${name} 2001:db9:${grouped(i)}::1/64`;
    }),
  ),
  "grow-rules": growth(
    1000,
    (count) =>
      `set acl-plugin acl ${lines(count, rule).replaceAll("\n", ", ")}\nset acl-plugin interface pg0 input acl 0`,
  ),
  "grow-sessions": growth(
    100_000,
    (count) => `set interface nat64 in pg0 out pg1
      nat64 add pool address 203.0.113.1 - 203.0.113.16
      ${flows(count, `2001:db8:7::1 - 2001:db8:7::${grouped(count)} -> 64:ff9b::c633:6402`)}`,
  ),
};
