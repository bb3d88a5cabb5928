/** What the benchmark's cases share. A case is an async function that returns its figures as one line. */
import { readFileSync } from "node:fs";
import { startRouter } from "../support/binary.ts";

const WARM_UP_MS = 1500;
const ROUND_MS = 600;
const ROUNDS = 4;

/** The stream `load` is to come in on pg0 and leave by pg1. */
export const TWO_PORTS = `
  create packet-generator interface pg0
  create packet-generator interface pg1
  set interface mac address pg0 02:00:00:00:00:01
  set interface state pg0 up
  set interface state pg1 up`;

export const ROUTED = `${TWO_PORTS}
  set interface ip address pg0 10.0.0.1/16
  set interface ip address pg0 2001:db8::1/64
  set interface ip address pg1 198.51.100.1/24
  set interface ip address pg1 2001:db8:1::1/64
  set ip neighbor pg1 198.51.100.2 02:00:00:00:01:02 static count 8
  set ip neighbor pg1 2001:db8:1::2 02:00:00:00:01:02 static count 8`;

/** An endless UDP stream into pg0. Addresses and ports may be ranges. */
export function udpStream(addresses, { ports = "1234 -> 2345", size, options = "" } = {}) {
  const family = addresses.includes(":") ? 6 : 4;
  const bytes = size ?? (family === 4 ? 60 : 74);
  return `packet-generator new { name load limit 0 size ${bytes}-${bytes} interface pg0 node ethernet-input ${options}
    data { IP${family}: 02:00:00:00:00:02 -> 02:00:00:00:00:01 UDP: ${addresses} UDP: ${ports} incrementing 12 } }`;
}

export function residentMiB(router) {
  return Math.round(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${router.process.pid}/status`, "utf8"))[1] / 1024);
}

export async function sentPackets(router) {
  return Number(/tx packets +(\d+)/.exec(await router.cli("show interface pg1"))?.[1] ?? 0);
}

export async function timed(work) {
  const startMs = performance.now();
  await work();
  return (performance.now() - startMs) / 1000;
}

export async function runFor(router, ms) {
  await router.cli("clear runtime\npacket-generator enable");
  await Bun.sleep(ms);
  const table = await router.cli("packet-generator disable\nshow runtime");
  const rows = [...table.matchAll(/^(\S+)\s+\D+?\s+\d+\s+(\d+)\s+\d+\s+([\d.e+-]+)\s+[\d.]+\s*$/gm)];
  const nodes = rows.map(([, name, vectors, each]) => ({ name, vectors: Number(vectors), cost: vectors * each }));
  const total = (name, field) =>
    nodes.reduce((sum, node) => sum + (node.name === (name ?? node.name) ? node[field] : 0), 0);
  const [made, sent] = [total("pg-input", "vectors"), total("pg1-tx", "vectors")];
  if (!(sent > 0.99 * made))
    throw new Error(`${sent} of ${made} packets came out:\n${await router.cli("show errors")}`);
  const nanoseconds = (Number(/^Time ([\d.]+)/m.exec(table)[1]) * 1e9) / made;
  const share = (name) => (nanoseconds * total(name, "cost")) / total(undefined, "cost");
  const busy = nodes.filter(({ vectors }) => vectors > made / 100);
  return { nanoseconds, graph: nanoseconds - share("pg-input"), nodes: busy.map(({ name }) => [name, share(name)]) };
}

/** The best of a few rounds: nanoseconds a packet in all, outside the generator, and in each node. */
export async function bestRound(router) {
  await runFor(router, WARM_UP_MS);
  const rounds = [];
  while (rounds.length < ROUNDS) rounds.push(await runFor(router, ROUND_MS));
  return rounds.sort((a, b) => a.nanoseconds - b.nanoseconds)[0];
}

/** A case that runs the stream of `script`. With NODES set in the environment, it lists each node's share too. */
export function forwarding(script, options) {
  return async () => {
    const router = await startRouter(typeof script === "function" ? await script() : script, options);
    const { nanoseconds, graph, nodes } = await bestRound(router);
    const shares = process.env.NODES ? nodes.map(([name, each]) => `\n${"".padEnd(24)}${name} ${each.toFixed(1)}`) : [];
    return `${(1000 / nanoseconds).toFixed(1)} Mpps, graph ${graph.toFixed(1)} ns a packet${shares.join("")}`;
  };
}
