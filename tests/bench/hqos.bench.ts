import { startRouter } from "../support/binary.ts";
import { hostBehind, routerOnHost } from "../support/hosts.ts";
import { forwarding, ROUTED, udpStream } from "./measure.ts";

const COST_BYTES = 60 + 24;
const PIPES = 4096;

/** Packets go to 4,096 subscribers in turn, whose pipes are the last twelve bits of their addresses. */
const subscribers = (options) => `${ROUTED}
  ip route add 16.0.0.0/8 via 198.51.100.2 pg1
  set interface hqos pg1 enable
  set interface hqos pktfield pg1 id pipe offset 26 mask fff
  ${udpStream("10.0.0.2 -> 16.0.0.0 - 16.0.15.255", { options })}`;

/** Packets a second by the router's own counters and clock, once the buckets are empty. */
async function measure(router, seconds) {
  const read = async () => {
    const text = await router.cli("show interface pg0 pg1\nshow clock");
    const patterns = [/Time now ([\d.]+)/, /rx packets +(\d+)/, /^pg1 .*?tx packets +(\d+)/ms];
    return patterns.map((pattern) => Number(pattern.exec(text)[1]));
  };
  await Bun.sleep(700);
  const before = await read();
  await Bun.sleep(1000 * seconds);
  const after = await read();
  const [offered, sent] = [1, 2].map((i) => (after[i] - before[i]) / (after[0] - before[0]));
  return { offered, sent };
}

/**
 * Raises a limit for as long as the one core still makes more packets than that, so that every pipe has a backlog
 * and the excess is dropped. `limit` gives the command for a rate of all pipes together.
 */
function congested(limit) {
  return async () => {
    const router = await startRouter(`${subscribers()}\npacket-generator enable`);
    const rounds = [];
    for (let packets = 3e6, misses = 0; misses < 2; packets += 0.5e6) {
      await router.cli(limit(packets * COST_BYTES));
      const round = await measure(router, 0.7);
      if (round.offered > 1.02 * packets) rounds.push(round);
      else misses++;
    }
    if (rounds.length === 0) throw new Error("this core cannot even make 3 million packets a second");
    const [{ offered, sent }] = rounds.sort((a, b) => b.sent - a.sent);
    return `${(sent / 1e6).toFixed(1)} Mpps sent of ${(offered / 1e6).toFixed(1)} offered`;
  };
}

/** A 100 Mbit/s subport is offered 800. */
function accuracy(startup) {
  return async () => {
    const wanted = 100e6 / 8 / COST_BYTES;
    const script = `${subscribers(`rate ${Math.round(8 * wanted)}`)}
      set interface hqos subport pg1 subport 0 rate 100mbit
      packet-generator enable`;
    const { offered, sent } = await measure(await startRouter(script, { startup }), 5);
    return `${((100 * sent) / wanted).toFixed(2)}% of the rate, offered ${(offered / wanted).toFixed(1)} times it`;
  };
}

/** TCP between Linux hosts in the last class of a 100 Mbit/s subport, beside pings in the first. */
function hosts(driver, settings = "") {
  return async () => {
    const router = await routerOnHost();
    const [near, far] = [await hostBehind(router, 1, driver), await hostBehind(router, 2, driver)];
    await router.cli(`set interface hqos ${far.link} enable
      set interface hqos subport ${far.link} subport 0 rate 100mbit
      set interface hqos subscriber ${far.link} 10.2.0.2/32 pipe 1
      set interface hqos tctbl ${far.link} entry 0 tc 3 queue 0
      set interface hqos tctbl ${far.link} entry 46 tc 0 queue 0
      set interface hqos class ${far.link} tc 3 ${settings}`);
    await far.start(["iperf3", "--server", "--forceflush"], "pipe").stdout.getReader().read();
    await near.reaches("10.2.0.2");
    const pings = async (tos) => {
      const text = await near.run(`sleep 1; ping -n -Q ${tos} -i 0.02 -c 300 10.2.0.2`);
      const sorted = text.match(/(?<=time=)[\d.]+/g).sort((a, b) => a - b);
      return `${sorted[sorted.length >> 1]} ms, at most ${sorted.at(-1)}`;
    };
    const [report, first, last] = await Promise.all([
      near.run("iperf3 --json -c 10.2.0.2 -t 10"),
      pings(46 << 2),
      pings(0),
    ]);
    const megabits = JSON.parse(report).end.sum_received.bits_per_second / 1e6;
    return `${megabits.toFixed(1)} Mbit/s; median ping in the first class ${first}; in the last ${last}`;
  };
}

export const cases = {
  hqos: forwarding(subscribers()),
  "hqos-busy-subport": congested((rate) => `set interface hqos subport pg1 subport 0 rate ${rate}`),
  "hqos-busy-pipes": congested((rate) => `set interface hqos profile pg1 profile 0 rate ${Math.round(rate / PIPES)}`),
  "hqos-rate": accuracy(),
  "hqos-rate-thread": accuracy("cpu { main-core 0 corelist-hqos-threads 1 }"),
  "hqos-tcp-host": hosts("host"),
  "hqos-tcp-tap": hosts("tap gso"),
  "hqos-tcp-codel": hosts("host", "queue-size 1024 codel"),
};
