import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { contains, formatAddress, formatPrefix, network } from "../../../lib/wire/address.ts";
import { hex, ROUTER_MAC } from "../../support/frames.ts";
import { frame, HOSTS, twoLinks, udp, withHeaderChecksum } from "../../support/packets.ts";
import { expanded, shapedPort, times } from "./support.ts";

/** Where each packet queues, by its trace, as "subport pipe tc queue". */
async function placesOf(router, ...frames) {
  await router.cli(`clear trace\ntrace add test-input ${frames.length}`);
  expect(router.send("in", ...frames).sent).toHaveLength(frames.length);
  const found = (await router.cli("show trace")).matchAll(
    /hqos-classify\n +\S+ subport (\d+) pipe (\d+) tc (\d) queue (\d)/g,
  );
  return Array.from(found, (match) => match.slice(1).join(" "));
}

function marked(dscp, { from = HOSTS[4].near, to = HOSTS[4].far } = {}) {
  const packet = udp({ from, to, size: 18 });
  packet.fill(0, packet.length - 18);
  if (from.includes(":")) packet.writeUInt16BE(0x6000 | (dscp << 6));
  else withHeaderChecksum(packet.fill(dscp << 2, 1, 2));
  return packet;
}

const tagged = (bytes) => Buffer.concat([bytes.subarray(0, 12), hex("8100 0005"), bytes.subarray(12)]);
const IP6 = { from: HOSTS[6].near, to: HOSTS[6].far };

test("by default the pipe is VPP's twelve bits of UDP payload, and DSCP goes round the sixteen queues", async () => {
  const packet = frame(marked(46));
  packet.write("ffabcd", 42, "hex");
  expect(await placesOf(await shapedPort(), packet, frame(marked(5)))).toEqual([`0 ${0xbcd} 3 2`, "0 0 1 1"]);
});

test("DSCP is found in IPv6 and behind tags, until a mask is given", async () => {
  const router = await shapedPort("+ pktfield id pipe offset 0 mask 0\n+ tctbl entry 46 tc 0 queue 3");
  const frames = [frame(marked(46, IP6)), tagged(frame(marked(46)))];
  expect(await placesOf(router, ...frames)).toEqual(["0 0 0 3", "0 0 0 3"]);
  await router.cli(expanded("+ pktfield id tc offset 8 mask 0x7"));
  expect(await placesOf(router, frames[1])).toEqual(["0 0 1 1"]);
  await router.cli(expanded("+ pktfield id tc del"));
  expect(await placesOf(router, frames[1])).toEqual(["0 0 0 3"]);
});

test("any mask reads what a 64-bit word would, and a field past the end is zero", async () => {
  const router = await shapedPort("+ port pipes 65536");
  const bytes = fc.uint8Array({ minLength: 8, maxLength: 30 });
  await fc.assert(
    fc.asyncProperty(
      fc.nat(30),
      fc.integer({ min: 1, max: 16 }),
      fc.nat(63),
      bytes,
      async (offset, bits, low, rest) => {
        const shift = BigInt(Math.min(low, 64 - bits));
        const mask = (2n ** BigInt(bits) - 1n) << shift;
        const packet = Buffer.concat([hex("020000000001 020000000002 88b5"), rest]);
        const word = (fill) => Buffer.concat([packet, Buffer.alloc(64, fill)]).readBigUInt64BE(offset) & mask;
        await router.cli(expanded(`+ pktfield id pipe offset ${offset} mask ${mask.toString(16)}`));
        const [place] = await placesOf(router, packet);
        expect(place.split(" ")[1]).toBe(String(word(0) === word(255) ? word(0) >> shift : 0));
      },
    ),
  );
});

test("a frame with no payload goes to the default queue", async () => {
  const router = await shapedPort("+ subscriber 0.0.0.0/0 pipe 9");
  expect(await placesOf(router, hex(`${ROUTER_MAC} 020000000002 0800`))).toEqual(["0 0 0 0"]);
});

test("subscribers' prefixes agree with a search of all of them", async () => {
  const address = fc.tuple(fc.constantFrom(4, 6), fc.nat(3), fc.nat(3)).map(([family, high, low]) => {
    return { family, value: (BigInt(high + 8) << (family === 4 ? 24n : 120n)) + BigInt(low * 100) };
  });
  const prefix = fc.tuple(address, fc.constantFrom(0, 7, 8, 24, 25, 32)).map(([each, length]) => {
    return network(each, each.family === 6 && length > 8 ? length + 96 : length);
  });
  const step = fc.tuple(prefix, fc.option(fc.nat(99), { freq: 4 }));
  const router = await shapedPort();
  await fc.assert(
    fc.asyncProperty(
      fc.array(step, { maxLength: 30, size: "max" }),
      fc.array(address, { minLength: 8 }),
      async (steps, probes) => {
        await router.cli(
          expanded(
            "set int hqos out disable\nset int hqos out enable\n+ port subports 2\n+ subscriber 1.0.0.0/8 pipe 1",
          ),
        );
        const model = new Map();
        for (const [prefix, pipe] of steps) {
          const name = formatPrefix(prefix);
          const { error } = await router.attempt(
            expanded(`+ subscriber ${name} ${pipe === null ? "del" : `subport 1 pipe ${pipe}`}`),
          );
          expect(error !== undefined).toBe(pipe === null && !model.delete(name));
          if (pipe !== null) model.set(name, { prefix, pipe });
        }
        const wanted = probes.map((to) => {
          const [best] = [...model.values()]
            .filter(({ prefix }) => contains(prefix, to))
            .sort((a, b) => b.prefix.length - a.prefix.length);
          return best ? `1 ${best.pipe} 0 0` : "0 0 0 0";
        });
        const frames = probes.map((to) => frame(marked(0, { from: HOSTS[to.family].near, to: formatAddress(to) })));
        expect(await placesOf(router, ...frames)).toEqual(wanted);
      },
    ),
    { numRuns: 30 },
  );
});

test("on the way up, subscribers are matched by source", async () => {
  const router = await shapedPort(
    "+ subscriber 10.0.0.0/24 pipe 4\n+ subscriber 2001:db8::/64 pipe 6\n+ port match source",
  );
  expect(await placesOf(router, frame(marked(0)), frame(marked(0, IP6)))).toEqual(["0 4 0 0", "0 6 0 0"]);
  expect(await router.cli("show hqos subscribers out")).toMatch(/^10\.0\.0\.0\/24 +0 +4 +0\n2001:db8::\/64 +0 +6 +0$/m);
});

const burst = (to) => times(10, () => frame(udp({ from: HOSTS[4].near, to, size: 934 })));
const VLAN = `
  set interface ip address del in 2001:db8::1/64
  set interface ip address del out 2001:db8:1::1/64
  create sub-interfaces out 5
  set interface state out.5 up
  set interface ip address out.5 10.5.0.1/24
  set ip neighbor out.5 10.5.0.2 02:00:00:00:05:02 static`;

test("a sub-interface sends through its parent's scheduler, after its own", async () => {
  const router = await twoLinks(expanded(`set interface hqos out enable\n+ port rate 1000 bktsize 6000\n${VLAN}`));
  const sentBy = async (name) => /tx packets +(\d+)/.exec(await router.cli(`show interface ${name}`))[1];
  expect(router.send("in", ...burst("10.5.0.2")).sent).toHaveLength(6);
  expect((await router.advanceSeconds(100)).sent).toHaveLength(4);
  await router.cli("set interface hqos out.5 enable\nset interface hqos port out.5 rate 1 bktsize 3000");
  await router.advanceSeconds(100);
  expect([...router.send("in", ...burst("10.5.0.2")).sent, ...router.outcome().sent]).toHaveLength(3);
  expect(router.send("in", ...burst("10.1.0.2")).sent).toHaveLength(3);
  expect([await sentBy("out.5"), await sentBy("out")]).toEqual(["13", "16"]);
  await router.cli("delete sub-interface out.5");
  expect(router.buffersInUse()).toBe(7);
});

test("a tunnel can be shaped, on an HQoS thread too, and deleted with its queues", async () => {
  const script = `
    create ipip tunnel src 10.1.0.1 dst 10.1.0.2
    set interface unnumbered ipip0 use out
    set interface state ipip0 up
    ip route add 10.9.0.0/16 via ipip0
    set interface hqos ipip0 enable
    set interface hqos subscriber ipip0 10.9.0.0/16 pipe 7
    set interface hqos port ipip0 rate 1000 bktsize 3900`;
  const router = await twoLinks(script, { startup: "cpu { corelist-hqos-threads 1 }" });
  expect(router.send("in", ...burst("10.9.0.2")).sent.map(({ thread }) => thread)).toEqual([1, 1, 1, 1]);
  expect(JSON.parse(await router.cli("show hqos queue ipip0 | json"))).toMatchObject([{ pipe: 7, queued: 6 }]);
  await router.cli("delete ipip tunnel sw_if_index 3");
  expect(router.buffersInUse()).toBe(0);
});

test("trace path sees through a scheduler, and queues nothing", async () => {
  const router = await twoLinks("set interface hqos out enable", { startup: "cpu { corelist-hqos-threads 1 }" });
  expect(await router.cli("trace path in 10.0.0.2 10.1.0.2 udp")).toMatch(/hqos-classify.*forwarded out of out/s);
  expect(JSON.parse(await router.cli("show hqos queue out | json"))).toEqual([]);
});
