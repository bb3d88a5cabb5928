/** What a test needs from the machine. A test that lacks it is skipped with the reason, or in CI fails. */
import { test } from "bun:test";
import { existsSync } from "node:fs";

/** The Debian package of each tool. `.ci/run` installs them all. */
const PACKAGES = {
  curl: "curl",
  dig: "bind9-dnsutils",
  dnsmasq: "dnsmasq-base",
  "dpkg-deb": "dpkg",
  dot: "graphviz",
  jq: "jq",
  ethtool: "ethtool",
  fish: "fish",
  ip: "iproute2",
  iperf3: "iperf3",
  mount: "mount",
  ping: "iputils-ping",
  setpriv: "util-linux",
  telnet: "telnet",
  tmux: "tmux",
  traceroute: "traceroute",
  tshark: "tshark",
  zsh: "zsh",
};

/** Each returns what is missing, in words. */
const CONDITIONS = {
  root: () => process.getuid() !== 0 && "root",
  tun: () => !existsSync("/dev/net/tun") && "/dev/net/tun",
  "two cores": () => navigator.hardwareConcurrency < 2 && "two cores",
};

function lack(need) {
  if (need in CONDITIONS) return CONDITIONS[need]();
  if (!(need in PACKAGES)) throw new Error(`add the package of "${need}" to PACKAGES and to .ci/run`);
  return !Bun.which(need) && `${need} from the Debian package ${PACKAGES[need]}`;
}

/** A `test` function for tests with these needs: `const test = testNeeding("root", "ip", "ping")`. */
export function testNeeding(...needs) {
  const missing = needs.map(lack).filter(Boolean).join(", ");
  if (!missing) return test;
  if (!process.env.CI) return (name, body) => test.skip(`${name} (needs ${missing})`, body);
  return (name) =>
    test(name, () => {
      throw new Error(`CI must run this test, and it needs ${missing}`);
    });
}
