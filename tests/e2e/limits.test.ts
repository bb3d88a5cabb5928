/** Going past the limits of docs/limits.md. The rest of them are tried beside their features. */
import { expect, test } from "bun:test";
import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runBinary, scratchFolder, startRouter } from "../support/binary.ts";

const MAX_MIB = 1024;
const SETUP = "loop create\nset interface state loop0 up\nset interface ip address loop0 10.0.0.1/8";
const each = (count, line, between = "\n") => Array.from({ length: count }, (_, i) => line(i + 1)).join(between);
const host = (n) => `${n >> 8}.${n & 255}`;
const KEY = "crypto-alg aes-gcm-128 crypto-key 000102030405060708090a0b0c0d0e0f";

/** In each script only the last line is too much, and the refusal names the limit. */
const SCRIPTS = {
  "a command": [`echo ${"x".repeat(2 ** 20)}`, 1048576],
  filters: [`show version${" | count".repeat(17)}`, 16],
  variables: [each(4097, (n) => `define v${n} 1`), 4096],
  interfaces: [
    `${each(4, () => "loop create")}\n${each(5, (n) => `create sub-interfaces loop${n - 1} 1-4094`)}`,
    16384,
  ],
  tables: [each(4096, (n) => `ip table add ${n}`), 4096],
  routes: ["ip route add count 4194304 16.0.0.0/32 via 10.0.0.2", 4194304],
  paths: [`ip route add 16.0.0.0/8 ${each(65, (n) => `via 10.0.1.${n}`, " ")}`, 64],
  addresses: [each(256, (n) => `set interface ip address loop0 11.${host(n)}.1/24`), 256],
  neighbours: ["set ip neighbor loop0 10.0.0.2 02:00:00:00:00:02 count 50001", 50000],
  "bridge domains": [each(16384, (n) => `create bridge-domain ${n}`), 16384],
  ACLs: [each(8193, () => "set acl-plugin acl permit"), 8192],
  rules: [`set acl-plugin acl ${each(65536, () => "deny", ",")}\nset acl-plugin acl index 0 append deny`, 65536],
  "classifier tables": [each(1025, () => "classify table mask l3 ip4 src memory-size 64k"), 1024],
  "pool addresses": ["nat64 add pool address 11.0.0.0 - 11.0.16.0", 4096],
  "name servers": [each(9, (n) => `dns name-server 10.0.1.${n}`), 8],
  "DHCP clients": [each(1025, (n) => `loop create\nset dhcp client intfc loop${n}`), 1024],
  SAs: [each(32769, (n) => `ipsec sa add ${n} spi ${1000 + n} esp ${KEY}`), 32768],
  SPDs: [each(4097, (n) => `ipsec spd add ${n}`), 4096],
  pipes: ["set interface hqos loop0 enable\nset interface hqos port loop0 subports 32 pipes 4096", 65536],
  "QoS ports": [
    each(
      257,
      (n) => `loop create\nset interface hqos loop${n} enable\nset interface hqos port loop${n} pipes 1`,
    ).replace(/\n.*$/, ""),
    256,
  ],
  streams: [each(1025, (n) => `packet-generator new { name s${n} node ip4-input data { hex 45 } }`), 1024],
};

for (const [what, [script, limit]] of Object.entries(SCRIPTS)) {
  test(`one more than the limit of ${what} is refused, and the router goes on`, async () => {
    const router = await startRouter(SETUP);
    const path = join(router.folder, "many");
    writeFileSync(path, script);
    const refusal = await router.refusal(`exec ${path}`);
    expect(refusal).toContain(`many:${script.split("\n").length}: `);
    expect(refusal.replaceAll(",", "")).toMatch(new RegExp(`\\s${limit}\\b`));
    expect(await router.cli("show interface address loop0")).toContain("10.0.0.1/8");
    const status = readFileSync(`/proc/${router.process.pid}/status`, "utf8");
    expect(/VmHWM:\s+(\d+)/.exec(status)[1] / 1024).toBeLessThan(MAX_MIB);
  });
}

test.each([
  ["cpu { workers 65 }", "to 64"],
  ["buffers { buffers-per-numa 500001 }", "to 500000"],
  ["buffers { buffers-per-numa 500000 default data-size 65536 }", "2 GiB"],
  ["nat64 { max-sessions 8388609 }", "to 8388608"],
  [`unix ${"{ ".repeat(17)}`, "16"],
])("the router does not start with %s", async (words, limit) => {
  const { stderr, status } = await runBinary([`unix { interactive } ${words}`]);
  expect([status, stderr]).toEqual([1, expect.stringContaining(limit)]);
});

test("a file over its limit is refused unread", async () => {
  const path = join(scratchFolder({ huge: "" }), "huge");
  truncateSync(path, 2 ** 40);
  const router = await startRouter();
  for (const line of [`exec ${path}`, `api trace replay ${path}`, `packet-generator new { name s pcap ${path} }`]) {
    expect(await router.refusal(line)).toMatch(/(256|512) MiB/);
  }
});
