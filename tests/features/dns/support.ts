/** A resolver with clients on `in`, and name servers of the test's own on `out`. */
import * as dns from "dns-packet";
import { parseAddress } from "../../../lib/wire/address.ts";
import { buildUdpPacket } from "../../../lib/wire/ip.ts";
import { twoLinks } from "../../support/packets.ts";
import { inside, outside, SETUP, verified } from "../nat64/support.ts";

export const [FIRST, SECOND] = ["192.0.2.53", "2001:db8:ff::53"];
export const soa = (ttl, minimum) => ({
  type: "SOA",
  name: "test",
  ttl,
  data: { mname: "ns.test", rname: "me.test", minimum },
});
export const record = (name, type, data, ttl = 1000) => ({ name, type, data, ttl });

export function datagram(from, to, [sourcePort, destinationPort], data) {
  return buildUdpPacket({
    source: parseAddress(from),
    destination: parseAddress(to),
    sourcePort,
    destinationPort,
    data,
  });
}

export function queryFor(name, type, { flags = 0, edns } = {}) {
  const additionals = edns ? [{ type: "OPT", name: ".", udpPayloadSize: 1232, ...edns }] : [];
  return dns.encode({ id: 77, flags: dns.RECURSION_DESIRED | flags, questions: [{ name, type }], additionals });
}

/** A naive recursive server for these records. */
export function zone(records) {
  return ({ name, type }) => {
    const answers = [];
    const at = (owner) => records.filter((each) => each.name === owner.toLowerCase());
    let owner = name;
    for (; at(owner)[0]?.type === "CNAME" && answers.length < 5; owner = at(owner)[0].data) answers.push(at(owner)[0]);
    const found = at(owner).filter((each) => each.type === type);
    return {
      flags: at(owner).length > 0 ? 0 : 3,
      answers: [...answers, ...found],
      authorities: found.length > 0 ? [] : [soa(900, 300)],
    };
  };
}

/** `serve(question, server, query)` returns the parts of a response, or nothing to stay silent. */
export async function resolver(serve, script = "") {
  const router = await twoLinks(`${SETUP}\ndns name-server ${FIRST}\ndns64 enable\n${script}`);
  await router.advanceSeconds(5);
  router.asked = [];
  /** Plays the name servers until something else comes out, and returns that. */
  router.run = async (first, seconds = 10) => {
    const until = router.clock.now() + seconds;
    for (let outcome = first; router.clock.now() < until; outcome = await router.advanceSeconds(0.05)) {
      const packets = [...outcome.out("in"), ...outcome.out("out")].map(verified);
      const others = packets.filter(({ ports, protocol }) => protocol !== 17 || ports[1] !== 53);
      if (others.length > 0) return others;
      const replies = packets.flatMap(({ from, to, ports, payload }) => {
        const query = dns.decode(payload.subarray(8));
        router.asked.push({ ...query.questions[0], server: to, port: ports[0], query });
        return [serve(query.questions[0], to, query) ?? []].flat().map((parts) => {
          const data = dns.encode({ type: "response", id: query.id, questions: query.questions, ...parts });
          return outside(datagram(to, from, ports.toReversed(), data));
        });
      });
      router.wire.receive(2, replies);
    }
    return [];
  };
  router.exchange = async (bytes) => {
    const [reply] = await router.run(
      router.send("in", inside(datagram("2001:db8::2", "2001:db8::1", [4000, 53], bytes))),
    );
    return reply?.payload.subarray(8);
  };
  router.ask = async (...question) => dns.decode(await router.exchange(queryFor(...question)));
  /** The response code and the answers, as text. */
  router.brief = async (name, type = "AAAA", options = {}) => {
    const { rcode, answers } = await router.ask(name, type, options);
    return [rcode, ...answers.map(({ name, ttl, data }) => `${name} ${ttl} ${data}`)];
  };
  return router;
}
