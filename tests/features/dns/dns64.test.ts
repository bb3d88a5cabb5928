/** RFC 6147 section 5, and RFC 8880. */
import { expect, test } from "bun:test";
import * as dns from "dns-packet";
import { record, resolver, soa, zone } from "./support.ts";

const MADE = "64:ff9b::c000:201";
const ZONE = zone([
  record("four.test", "A", "192.0.2.1"),
  record("short.test", "A", "192.0.2.1", 20),
  record("both.test", "A", "192.0.2.1"),
  record("both.test", "AAAA", "2001:db8:9::1"),
  record("both.test", "AAAA", "::ffff:192.0.2.1"),
  record("mapped.test", "A", "192.0.2.1"),
  record("mapped.test", "AAAA", "::ffff:192.0.2.1"),
  record("www.test", "CNAME", "cdn.test", 50),
  record("cdn.test", "CNAME", "four.test", 60),
  record("loop.test", "CNAME", "loop.test"),
  record("text.test", "TXT", "hello"),
  record("local.test", "A", "127.0.0.1"),
  record("1.2.0.192.in-addr.arpa", "PTR", "four.test"),
]);
const reverse = (digits) => `${[...digits].reverse().join(".")}.ip6.arpa`;

test("native records pass, less the excluded ones, and no A query is made for them", async () => {
  const router = await resolver(ZONE);
  expect(await router.brief("both.test")).toEqual(["NOERROR", "both.test 1000 2001:db8:9::1"]);
  expect(router.asked).toHaveLength(1);
  expect(await router.brief("mapped.test")).toEqual(["NOERROR", `mapped.test 600 ${MADE}`]);
  await router.cli("dns64 exclude 2001:db8:9::/48");
  expect(await router.brief("both.test")).toEqual(["NOERROR", `both.test 600 ${MADE}`]);
});

test("a made record lasts no longer than its A record, nor than the lack of an AAAA", async () => {
  const router = await resolver(ZONE);
  expect(await router.brief("four.test")).toEqual(["NOERROR", `four.test 300 ${MADE}`]);
  expect(await router.brief("short.test")).toEqual(["NOERROR", `short.test 20 ${MADE}`]);
  await router.advanceSeconds(100);
  expect([await router.brief("four.test"), router.asked.length]).toEqual([["NOERROR", `four.test 200 ${MADE}`], 4]);
});

test("always-synthesize never asks for native records, and disabling passes all on", async () => {
  const router = await resolver(ZONE, "dns64 enable always-synthesize");
  expect([await router.brief("both.test"), router.asked.length]).toEqual([["NOERROR", `both.test 1000 ${MADE}`], 1]);
  await router.cli("dns64 disable");
  expect(await router.brief("four.test")).toEqual(["NOERROR"]);
});

test("the prefix is the one in force, and only addresses that it can lead to are used", async () => {
  const router = await resolver(ZONE);
  expect(await router.brief("local.test")).toEqual(["NOERROR"]);
  await router.cli("set nat64 translation strict-well-known-prefix on");
  expect(await router.brief("four.test")).toEqual(["NOERROR"]);
  await router.cli("nat64 add prefix 2001:db9:100::/40");
  expect(await router.brief("four.test")).toEqual(["NOERROR", "four.test 300 2001:db9:1c0:2:1::"]);
});

test("aliases are kept, followed where the server stops, and end even in a circle", async () => {
  const chain = ["NOERROR", "www.test 50 cdn.test", "cdn.test 60 four.test", `four.test 300 ${MADE}`];
  const oneStep = (question) => {
    const whole = ZONE(question);
    return whole.answers[0]?.type === "CNAME" ? { answers: whole.answers.slice(0, 1) } : whole;
  };
  for (const router of [await resolver(ZONE), await resolver(oneStep)]) {
    expect([await router.brief("www.test"), await router.brief("loop.test")]).toEqual([chain, ["SERVFAIL"]]);
  }
});

test("a DNAME is kept too, and an A record for some other name is not used", async () => {
  const aliases = [record("old.test", "DNAME", "new.test"), record("a.old.test", "CNAME", "a.new.test")];
  const addresses = [record("a.new.test", "A", "192.0.2.1"), record("bank.test", "A", "192.0.2.66")];
  const router = await resolver(({ type }) => ({
    answers: type === "A" ? [...aliases, ...addresses] : aliases,
    authorities: [soa(5, 5)],
  }));
  expect(await router.brief("a.old.test")).toEqual([
    "NOERROR",
    "old.test 1000 new.test",
    "a.old.test 1000 a.new.test",
    `a.new.test 5 ${MADE}`,
  ]);
});

test("negative answers keep their code and SOA", async () => {
  const router = await resolver(ZONE);
  expect(await router.ask("none.test", "AAAA")).toMatchObject({
    rcode: "NXDOMAIN",
    authorities: [{ type: "SOA", ttl: 300 }],
  });
  expect(router.asked).toHaveLength(1);
  expect(await router.ask("text.test", "AAAA")).toMatchObject({
    rcode: "NOERROR",
    answers: [],
    authorities: [{ type: "SOA" }],
  });
});

test("a server that fails on AAAA, or ignores it, is asked for A; and if that fails, so does the query", async () => {
  for (const failure of [{ flags: 2 }, undefined]) {
    const router = await resolver((question) => (question.type === "A" ? ZONE(question) : failure));
    expect(await router.brief("four.test")).toEqual(["NOERROR", `four.test 600 ${MADE}`]);
  }
  const router = await resolver((question) => (question.type === "A" ? { flags: 2 } : ZONE(question)));
  expect(await router.brief("four.test")).toEqual(["SERVFAIL"]);
});

test("a client that validates for itself gets nothing made up, and a made record is never authentic", async () => {
  const router = await resolver((question) => ({ ...ZONE(question), flags: dns.AUTHENTIC_DATA }));
  const edns = { flags: dns.DNSSEC_OK };
  expect(await router.ask("four.test", "AAAA", { flags: dns.CHECKING_DISABLED, edns })).toMatchObject({
    answers: [],
    flag_cd: true,
    flag_ad: true,
  });
  expect(router.asked).toMatchObject([{ query: { flag_cd: true, additionals: [{ flag_do: true }] } }]);
  expect(await router.ask("four.test", "AAAA", { edns })).toMatchObject({ answers: [{ data: MADE }], flag_ad: false });
});

test("an address in the prefix has the name of its IPv4 address", async () => {
  const router = await resolver(ZONE);
  const [known, unknown] = ["c0000201", "c0000202"].map((end) => reverse(`0064ff9b${"0".repeat(16)}${end}`));
  expect(await router.brief(known, "PTR")).toEqual([
    "NOERROR",
    `${known} 1000 1.2.0.192.in-addr.arpa`,
    "1.2.0.192.in-addr.arpa 1000 four.test",
  ]);
  expect(await router.brief(unknown, "PTR")).toEqual(["NXDOMAIN"]);
  await router.brief(reverse("2".repeat(32)), "PTR");
  expect(router.asked.at(-1).name).toEndWith("ip6.arpa");
});

test("ipv4only.arpa is answered with no server", async () => {
  const router = await resolver(ZONE, "set nat64 translation strict-well-known-prefix on");
  const data = async (...question) => (await router.brief(...question)).map((each) => each.split(" ").at(-1)).join(" ");
  expect(await data("IPv4only.arpa")).toBe("NOERROR 64:ff9b::c000:aa 64:ff9b::c000:ab");
  expect(await data("ipv4only.arpa", "A")).toBe("NOERROR 192.0.0.170 192.0.0.171");
  expect([await data("ipv4only.arpa", "TXT"), await data("a.ipv4only.arpa")]).toEqual(["NOERROR", "NXDOMAIN"]);
  expect(await data(reverse(`0064ff9b${"0".repeat(16)}c00000aa`), "PTR")).toBe("NOERROR ipv4only.arpa");
  expect(router.asked).toEqual([]);
});

test("an alias whose name is not text ends in a failure, and is not asked about", async () => {
  const target = Buffer.concat([Buffer.of(63), Buffer.alloc(63, 0xf8), Buffer.of(0)]);
  const router = await resolver(({ name }) => ({ answers: [record(name, "UNKNOWN_5", target)] }));
  expect(await router.brief("odd.test")).toEqual(["SERVFAIL"]);
  expect([...new Set(router.asked.map(({ name }) => name))]).toEqual(["odd.test"]);
});
