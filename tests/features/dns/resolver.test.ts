import { expect, test } from "bun:test";
import * as dns from "dns-packet";
import * as fc from "fast-check";
import { Cache, MAX_ENTRIES } from "../../../lib/features/dns/cache.ts";
import { Message, questionFor } from "../../../lib/features/dns/message.ts";
import { parseAddress } from "../../../lib/wire/address.ts";
import { buildTcpPacket } from "../../../lib/wire/ip.ts";
import { apiRouter, retvalOf } from "../../support/api.ts";
import { u16 } from "../../support/frames.ts";
import { ACK, FIN, inside, outside, RST, SYN, verified } from "../nat64/support.ts";
import { datagram, FIRST, queryFor, record, resolver, SECOND, zone } from "./support.ts";

const MANY = Array.from({ length: 45 }, (_, i) => record("many.test", "A", `192.0.2.${i}`));
const ZONE = zone([record("a.test", "A", "192.0.2.1", 30), record("a.test", "MX", { exchange: "mail.test" }), ...MANY]);

test("answers of any type come back with the client's ID and spelling, from the cache until they expire", async () => {
  const router = await resolver(ZONE);
  expect(await router.ask("a.test", "MX")).toMatchObject({
    id: 77,
    flag_ra: true,
    answers: [{ data: { exchange: "mail.test" } }],
  });
  await router.ask("a.test", "A");
  await router.ask("none.test", "A");
  await router.advanceSeconds(20);
  expect(await router.ask("A.tEsT", "A")).toMatchObject({ questions: [{ name: "A.tEsT" }], answers: [{ ttl: 10 }] });
  expect(await router.cli("show dns cache")).toMatch(
    /3 entries\na.test +A +ttl 10 +192.0.2.1\nnone.test +A +ttl 280 +NXDOMAIN\n/,
  );
  await router.advanceSeconds(10);
  expect([await router.brief("a.test", "A"), router.asked.length]).toEqual([["NOERROR", "a.test 30 192.0.2.1"], 4]);
  expect(await router.cli("dns cache clear\nshow dns cache")).toBe("The DNS cache is empty...\n");
});

test("the cache is bounded, and like lookups share one question", async () => {
  let asked = 0;
  const cache = new Cache({ now: () => 0 }, async ({ question }) => {
    asked++;
    return Message.compose(question, 0, [record(question.name, "A", "192.0.2.1")]);
  });
  const get = (i) => cache.get({ question: questionFor(`${i}.test`, 1) });
  await Promise.all([get(0), get(0)]);
  for (let i = 1; i <= MAX_ENTRIES; i++) await get(i);
  expect([asked, cache.all().length, cache.all().at(-1).question.name]).toEqual([
    MAX_ENTRIES + 1,
    MAX_ENTRIES,
    "1.test",
  ]);
});

test("ports and IDs are random, forged replies are ignored, and ports are closed afterwards", async () => {
  const forged = { answers: [record("a.test", "A", "192.0.2.66")] };
  const router = await resolver((question, _, { id }) => [
    { ...forged, id: id ^ 1 },
    { ...forged, questions: [{ name: "other.test", type: "A" }] },
    { ...forged, type: "query" },
    ZONE(question),
  ]);
  expect(await router.brief("a.test", "A")).toEqual(["NOERROR", "a.test 30 192.0.2.1"]);
  for (let i = 0; i < 19; i++) await router.ask(`${i}.test`, "A");
  expect(new Set(router.asked.map(({ port }) => port)).size).toBeGreaterThan(17);
  expect(new Set(router.asked.map(({ query }) => query.id)).size).toBeGreaterThan(17);
  const late = outside(datagram(FIRST, "10.1.0.1", [53, router.asked[0].port], Buffer.alloc(12)));
  expect(router.send("out", late).drops).toEqual({ "ip4-receive: no listener for udp port": 1 });
});

test.each([
  ["silent", undefined],
  ["refusing", { flags: 5 }],
])("a %s server is passed over, and the one that answered is asked first from then on", async (_, failure) => {
  const router = await resolver(
    (question, server) => (server === FIRST ? failure : ZONE(question)),
    `dns name-server ${SECOND}`,
  );
  expect([(await router.brief("a.test", "A"))[0], (await router.brief("b.test", "A"))[0]]).toEqual([
    "NOERROR",
    "NXDOMAIN",
  ]);
  expect(router.asked.map(({ server }) => server)).toEqual([FIRST, SECOND, SECOND]);
});

test("after three tries, or with no server, the answer is SERVFAIL, which is not kept", async () => {
  const router = await resolver(() => undefined);
  expect([await router.brief("a.test", "A"), router.asked.length]).toEqual([["SERVFAIL"], 3]);
  expect(await router.cli(`dns name-server ${FIRST} del\nshow dns cache`)).toContain("empty");
  expect([await router.brief("a.test", "A"), router.asked.length]).toEqual([["SERVFAIL"], 3]);
});

test("EDNS: the client's size is kept to, a later version is refused, and an old server is asked without", async () => {
  const router = await resolver((question, _, { additionals }) =>
    additionals.length > 0 ? { flags: 1, questions: [] } : ZONE(question),
  );
  expect(await router.ask("many.test", "AAAA")).toMatchObject({ flag_tc: true, answers: [], additionals: [] });
  expect(await router.ask("many.test", "AAAA", { edns: {} })).toMatchObject({
    flag_tc: true,
    additionals: [{ type: "OPT" }],
  });
  expect((await router.ask("many.test", "AAAA", { edns: { udpPayloadSize: 1300 } })).answers).toHaveLength(45);
  expect((await router.ask("a.test", "A", { edns: { ednsVersion: 1 } })).additionals).toMatchObject([
    { extendedRcode: 1, ednsVersion: 0 },
  ]);
});

test("it answers on the outside only when told to, and not at all once disabled", async () => {
  const router = await resolver(ZONE);
  const query = queryFor("ipv4only.arpa", "A");
  const fromOutside = () => router.send("out", outside(datagram("192.0.2.7", "10.1.0.1", [4000, 53], query)));
  expect(fromOutside().drops).toEqual({ "dns-request: DNS is not answered on this interface": 1 });
  await router.cli("dns listen out on");
  expect(await router.run(fromOutside())).toMatchObject([{ from: "10.1.0.1", to: "192.0.2.7", ports: [53, 4000] }]);
  await router.cli("dns disable");
  expect(fromOutside().drops).toEqual({ "ip4-receive: no listener for udp port": 1 });
});

test("a query that is none gets an error or no answer, and a flood is bounded", async () => {
  const router = await resolver(() => undefined);
  const codeOf = async (bytes) => (await router.exchange(bytes))?.[3] & 15;
  const query = queryFor("a.test", "A");
  expect([await codeOf(query.subarray(0, 20)), await codeOf(queryFor("a.test", "A", { flags: 5 << 11 }))]).toEqual([
    1, 4,
  ]);
  expect([await codeOf(queryFor("test", "AXFR")), await router.exchange(Buffer.from(query).fill(0x80, 2, 3))]).toEqual([
    5,
    undefined,
  ]);
  const flood = Array(600).fill(inside(datagram("2001:db8::2", "2001:db8::1", [4000, 53], query)));
  expect(router.send("in", ...flood).drops).toEqual({ "dns-request: too many DNS queries wait for an answer": 88 });
});

test("a message reads as the library reads it, and damage never throws", () => {
  const name = fc.domain();
  const entry = fc.oneof(
    fc.record({ name, type: fc.constant("A"), data: fc.ipV4(), ttl: fc.nat(86400) }),
    fc.record({ name, type: fc.constant("CNAME"), data: name, ttl: fc.nat(86400) }),
  );
  fc.assert(
    fc.property(name, fc.array(entry), fc.array(fc.tuple(fc.nat(), fc.nat(255))), (owner, answers, damage) => {
      const { bytes } = Message.compose(questionFor(owner, 1), 0, answers);
      expect(dns.decode(bytes).answers).toMatchObject(answers);
      expect(Message.parse(dns.encode({ questions: [{ name: owner, type: "A" }], answers })).answers).toMatchObject(
        answers,
      );
      for (const [at, value] of damage) bytes[at % bytes.length] = value;
      const damaged = Message.parse(bytes);
      expect(damaged?.aged(0).bytes).toEqual(damaged?.bytes);
    }),
  );
});

test("over TCP, split queries are answered, lost segments are sent again, and an idle connection is reset", async () => {
  const router = await resolver(ZONE);
  await router.ask("many.test", "AAAA");
  const segmentsOf = ({ out }) =>
    out("in")
      .map(verified)
      .map(({ payload }) => ({ sequence: payload.readUInt32BE(4), flags: payload[13], data: payload.subarray(20) }));
  const ends = { source: parseAddress("2001:db8::2"), destination: parseAddress("2001:db8::1"), destinationPort: 53 };
  const send = (sourcePort, flags, sequence, acknowledgement, data) =>
    segmentsOf(
      router.send("in", inside(buildTcpPacket({ ...ends, sourcePort, flags, sequence, acknowledgement, data }))),
    );
  const [{ sequence: first, flags }] = send(9, SYN, -1, 0);
  const query = queryFor("many.test", "AAAA");
  const stream = Buffer.concat([u16(query.length), query]);
  send(9, ACK, 10, first + 1, stream.subarray(10));
  send(9, ACK, 0, first + 1, stream.subarray(0, 12));
  expect([flags, segmentsOf(await router.advanceSeconds(0))]).toEqual([SYN | ACK, []]);
  send(9, ACK | FIN, 10, first + 1, stream.subarray(10));
  const [one, two, fin] = segmentsOf(await router.advanceSeconds(0));
  expect([dns.streamDecode(Buffer.concat([one.data, two.data])).answers.length, fin.flags]).toEqual([45, FIN | ACK]);
  send(9, ACK, stream.length + 1, two.sequence);
  expect(segmentsOf(await router.advanceSeconds(0.3))).toEqual([two, fin]);
  send(9, ACK, stream.length + 1, fin.sequence + 1);
  expect(send(9, ACK, stream.length + 1, 5)).toMatchObject([{ flags: RST, sequence: 5 }]);
  send(10, ACK, 1, send(10, SYN, 0, 0)[0].sequence + 1);
  expect(segmentsOf(await router.advanceSeconds(11))).toMatchObject([{ flags: RST | ACK }]);
});

test("a program enables the resolver, sets its servers, and is told why a lookup fails", async () => {
  const router = await apiRouter();
  const { vpp } = router;
  const name = [...Buffer.from("a.test")];
  const server = { server_address: [192, 0, 2, 53] };
  expect(await retvalOf(vpp, "dns_resolve_name", { name })).toBe(-136);
  await vpp.call("dns_enable_disable", { enable: 1 });
  expect([await retvalOf(vpp, "dns_resolve_ip", {}), await retvalOf(vpp, "dns_name_server_add_del", server)]).toEqual([
    -134, -135,
  ]);
  await vpp.call("dns_name_server_add_del", { ...server, is_add: 1 });
  expect([await retvalOf(vpp, "dns_resolve_name", { name }), await retvalOf(vpp, "dns_resolve_name", {})]).toEqual([
    -140, -7,
  ]);
  expect(await router.cli("show running-config")).toEndWith("dns name-server 192.0.2.53\ndns enable\n");
});
