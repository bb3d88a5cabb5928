/** What matters besides the top speed: warming up, latency, a second worker, garbage, and changes under traffic. */
import { heapStats } from "bun:jsc";
import { startRouter } from "../support/binary.ts";
import { counterOf, hostBehind, newHost, routerOnHost, wire } from "../support/hosts.ts";
import { testRouter } from "../support/router.ts";
import { ROUTED, residentMiB, runFor, sentPackets, timed, udpStream } from "./measure.ts";

const SECONDS = Number(process.env.DURATION ?? 60);
const FLOWS = { ports: "1024 - 11023 -> 2345" };
const IP4 = `${ROUTED}\nip route add 16.0.0.0/8 via 198.51.100.2 pg1`;
const stream = (name, addresses, options = "") =>
  udpStream(addresses, { ...FLOWS, options }).replace("name load", `name ${name}`);
const KEY = "crypto-alg aes-gcm-128 crypto-key 000102030405060708090a0b0c0d0e0f";

async function roundTrips(host, address) {
  await host.reaches(address);
  await host.run(`ping -nqf -c 20000 ${address}`);
  const lines = await host.run(`ping -n -i 0.001 -c 10000 ${address}`);
  const times = Array.from(lines.matchAll(/time=([\d.]+) ms/g), ([, ms]) => Math.round(1000 * ms)).sort(
    (a, b) => a - b,
  );
  return `median ${times[times.length >> 1]} µs, 99.9th percentile ${times[Math.floor(0.999 * times.length)]} µs`;
}

function latency(mode) {
  return async () => {
    const router = await routerOnHost("", { startup: "cpu { main-core 1 }" });
    const [near, far] = [await hostBehind(router, 1, "host"), await hostBehind(router, 2, "host")];
    await router.cli([near, far].map(({ link }) => `set interface rx-mode ${link} ${mode}`).join("\n"));
    return `round trip: ${await roundTrips(near, "10.2.0.2")}`;
  };
}

/** All that is added here is deleted again. None of it lies on the path of the stream that must lose nothing. */
const CHURN = `
  ip route add count 2000 17.0.0.0/24 via 198.51.100.3 pg1
  ip route add count 200 2001:db8:9::/64 via 2001:db8:1::3 pg1
  create loopback interface instance 7
  set interface ip address loop7 10.7.0.1/24
  set interface state loop7 up
  create sub-interfaces pg1 5
  set acl-plugin acl new-index 3 deny dst 18.0.0.0/8, permit+reflect
  set acl-plugin interface pg0 input acl 3
  set acl-plugin acl index 3 deny dst 19.0.0.0/8, permit
  ipsec sa add 1 spi 1001 esp ${KEY}
  ipsec sa add 2 spi 1002 esp ${KEY}
  create ipip tunnel src 198.51.100.1 dst 198.51.100.2 instance 0
  ipsec tunnel protect ipip0 sa-in 1 sa-out 2
  set interface state ipip0 up
  ip route add 20.0.0.0/8 via ipip0
  trace add pg-input 50
  wait 0.01
  show trace | count
  clear trace
  ipsec tunnel protect ipip0 del
  delete ipip tunnel ipip0
  ipsec sa del 1
  ipsec sa del 2
  set acl-plugin interface pg0 input acl 3 del
  delete acl-plugin acl index 3
  delete sub-interface pg1.5
  delete loopback interface intfc loop7
  ip route del count 200 2001:db8:9::/64
  ip route del count 2000 17.0.0.0/24`;

export const cases = {
  "first-second": async () => {
    const router = await startRouter(`${IP4}\n${stream("load", "10.0.0.2 -> 16.0.0.1")}`);
    const steps = "clear interfaces\nwait 0.1\nshow interface pg1\n".repeat(10);
    const counts = (await router.cli(`packet-generator enable\n${steps}`)).matchAll(/tx packets +(\d+)/g);
    return `Mpps in each tenth of it: ${Array.from(counts, ([, count]) => (count / 1e5).toFixed(0)).join(" ")}`;
  },

  "latency-asleep": latency("adaptive"),
  "latency-polling": latency("polling"),
  "latency-kernel": async () => {
    const [linux, ...sides] = [await newHost(), await newHost(), await newHost()];
    await linux.run("echo 1 > /proc/sys/net/ipv4/ip_forward");
    for (const [i, host] of sides.entries()) {
      await wire(linux, `e${i}`, host, "eth0");
      await linux.run(`ip address add 10.${i + 1}.0.1/24 dev e${i}`);
      await host.joinSide(i + 1);
    }
    return `round trip: ${await roundTrips(sides[0], "10.2.0.2")}`;
  },

  workers: async () => {
    const rates = [];
    for (const count of [1, 2]) {
      const streams = Array.from({ length: count }, (_, i) => stream(`s${i}`, "10.0.0.2 -> 16.0.0.1", `worker ${i}`));
      const router = await startRouter([IP4, ...streams].join("\n"), { startup: `cpu { workers ${count} }` });
      await runFor(router, 1500);
      await router.cli("clear interfaces");
      const seconds = await timed(() => router.cli("packet-generator enable\nwait 3\npacket-generator disable"));
      rates.push(((await sentPackets(router)) / seconds / 1e6).toFixed(1));
      await router.stop();
    }
    return `${rates[0]} Mpps with one, ${rates[1]} with two`;
  },

  // The thread runs inline, since only a thread itself can look at its heap.
  heap: async () => {
    const router = await testRouter(`${IP4}
      ip route add 2001:db8:100::/48 via 2001:db8:1::2 pg1 via 2001:db8:1::3 pg1
      set acl-plugin acl permit+reflect, permit+reflect src ::/0
      set acl-plugin interface pg0 input acl 0
      set interface nat64 in pg0 out pg1
      nat64 add pool address 203.0.113.1
      ipsec sa add 1 spi 1001 esp ${KEY}
      ipsec sa add 2 spi 1002 esp use-esn ${KEY}
      create ipip tunnel src 198.51.100.1 dst 198.51.100.2
      ipsec tunnel protect ipip0 sa-in 1 sa-out 2
      set interface state ipip0 up
      ip route add 20.0.0.0/8 via ipip0
      ${["10.0.0.2 -> 16.0.0.1", "10.0.0.2 -> 20.0.0.1", "10.0.0.2 -> 21.0.0.1", "2001:db8::2 -> 2001:db8:100::1", "2001:db8::2 -> 64:ff9b::1000:1"].map((ends, i) => stream(`s${i}`, ends)).join("\n")}
      packet-generator enable`);
    const run = (seconds) => {
      for (const end = Bun.nanoseconds() + seconds * 1e9; Bun.nanoseconds() < end; ) router.router.host.makePass(0);
    };
    run(10);
    await router.cli("clear interfaces");
    Bun.gc(true);
    const sizes = Array.from({ length: 7 }, (_, i) => {
      if (i > 0) run(SECONDS / 6);
      return heapStats().objectCount;
    });
    const packets = await sentPackets(router);
    await router.close();
    return `objects on the heap over ${SECONDS} s and ${(packets / 1e6).toFixed(0)} million packets: ${sizes.join(" ")}`;
  },

  churn: async () => {
    const script = `${IP4}\n${stream("load", "10.0.0.2 -> 16.0.0.1", "rate 1e6")}\npacket-generator enable`;
    const router = await startRouter(script, { startup: "cpu { workers 1 }" });
    const memory = [];
    let rounds = 0;
    while (memory.length < 6) {
      for (const end = Date.now() + (1000 * SECONDS) / 6; Date.now() < end; rounds += 10)
        await router.cli(CHURN.repeat(10));
      memory.push(residentMiB(router));
    }
    await router.cli("packet-generator disable");
    const [received, lost] = [await counterOf(router, "pg0", "rx packets"), await counterOf(router, "pg0", "drops")];
    if (lost > 0 || (await sentPackets(router)) < received) throw new Error(await router.cli("show errors"));
    return `${rounds} rounds of changes lost none of ${received} packets; MiB along the way: ${memory.join(" ")}`;
  },
};
