import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { ethernetHeader, ROUTER_MAC, transportFrame } from "../../support/frames.ts";
import { testRouter } from "../../support/router.ts";

const [DOT1Q, DOT1AD] = [0x8100, 0x88a8];
const SETUP = `create test-interface e0 mac ${ROUTER_MAC}\nset interface state e0 up`;

/** Sub-interfaces from the most specific to the least, each with the tags that it takes. `q5` is 802.1Q VLAN 5. */
const SUBINTERFACES = [
  ["dot1q 5 exact-match", /^q5$/],
  ["dot1ad 5 exact-match", /^a5$/],
  ["dot1q 5 inner-dot1q 6 exact-match", /^q5 q6$/],
  ["dot1ad 5 inner-dot1q 6 exact-match", /^a5 q6$/],
  ["dot1q 5 inner-dot1q 6", /^q5 q6/],
  ["dot1q 5 inner-dot1q any exact-match", /^q5 q\d$/],
  ["dot1q 5 inner-dot1q any", /^q5 q\d/],
  ["dot1q 5", /^q5/],
  ["dot1q any exact-match", /^q\d$/],
  ["dot1ad any", /^a\d/],
  ["default", /./],
  ["untagged", /^$/],
];

test("a frame goes to the most specific sub-interface that matches its tags", async () => {
  const router = await testRouter(SETUP);
  const id = fc.constantFrom(5, 5, 6, 7);
  const tagged = fc.tuple(
    fc.tuple(fc.constantFrom(DOT1Q, DOT1AD), id),
    fc.array(fc.tuple(fc.constant(DOT1Q), id), { maxLength: 2 }),
  );
  const tags = fc.option(tagged, { freq: 10 }).map((found) => (found ? [found[0], ...found[1]] : []));
  await fc.assert(
    fc.asyncProperty(fc.subarray([...SUBINTERFACES.keys()]), tags, fc.nat(7), async (chosen, tags, priority) => {
      for (const i of chosen)
        await router.cli(`create sub e0 ${i} ${SUBINTERFACES[i][0]}\nset interface state e0.${i} up`);
      const { drops } = router.send(
        "e0",
        transportFrame({ tags: tags.map(([type, id]) => [type, (priority << 13) | id]) }),
      );
      const takers = (await router.cli("show interface")).match(/(?<=^e0\.)\d+(?= .*rx packets)/gm) ?? [];
      for (const i of chosen) await router.cli(`delete sub-interface e0.${i}`);
      const spelled = tags.map(([type, id]) => `${type === DOT1Q ? "q" : "a"}${id}`).join(" ");
      const expected = chosen.filter((i) => SUBINTERFACES[i][1].test(spelled)).slice(0, 1);
      expect(takers.map(Number)).toEqual(expected);
      expect("ethernet-input: unknown vlan" in drops).toBe(expected.length === 0 && tags.length > 0);
    }),
    { numRuns: 200 },
  );
});

function ethernetDrops(router, ...frames) {
  const drops = Object.entries(router.send("e0", ...frames).drops);
  return Object.fromEntries(drops.filter(([reason]) => reason.startsWith("ethernet-input")));
}

test("each kind of bad frame has its counter", async () => {
  const router = await testRouter(`${SETUP}\ncreate sub-interfaces e0 5`);
  const header = ethernetHeader({ tags: [[DOT1Q, 5]] });
  const cutShort = [...header.keys()].map((end) => header.subarray(0, end));
  const others = [{ type: 0x88cc }, { to: "02:00:00:00:00:09" }, { tags: [[DOT1Q, 5]] }, { tags: [[DOT1Q, 6]] }];
  expect(ethernetDrops(router, ...cutShort, ...others.map(ethernetHeader))).toEqual({
    "ethernet-input: frame shorter than its header": 18,
    "ethernet-input: unknown ethernet type": 1,
    "ethernet-input: l3 mac mismatch": 1,
    "ethernet-input: subinterface down": 1,
    "ethernet-input: unknown vlan": 1,
  });
  await router.cli("set interface state e0 down");
  expect(ethernetDrops(router, transportFrame())).toEqual({ "ethernet-input: interface is down": 1 });
  expect(router.buffersInUse()).toBe(0);
});

test("broadcast, multicast and priority-tagged frames are for the parent", async () => {
  const router = await testRouter(SETUP);
  const frames = [{ to: "ff:ff:ff:ff:ff:ff" }, { to: "01:00:5e:00:00:01" }, { tags: [[DOT1Q, 0xe000]] }];
  expect(ethernetDrops(router, ...frames.map(ethernetHeader))).toEqual({});
  expect(await router.cli("show node ethernet-input")).toMatch(/ ip4-input +3\n/);
});

test("a range of sub-interfaces is created whole or not at all", async () => {
  const router = await testRouter(SETUP);
  expect(await router.cli("create sub-interfaces e0 10-12")).toBe("e0.10\ne0.11\ne0.12\n");
  expect(await router.refusal("create sub-interfaces e0 8-10")).toContain("e0.10 exists already");
  expect(await router.cli("show interface")).not.toContain("e0.8");
});

test.each([
  ["e0 9 dot1q 5 exact-match", "e0.5 takes those frames already"],
  ["e0.5 6", "e0.5 cannot have sub-interfaces"],
  ["e0 5000", "5000 is no VLAN ID"],
  ["e0 9 inner-dot1q 5", "needs an outer tag"],
  ["e0 9 dot1q 5 untagged", "give only one of"],
  ["e0 9 dot1q any inner-dot1q 5", "needs a certain outer one"],
])("create sub-interfaces %s is refused", async (words, message) => {
  const router = await testRouter(`${SETUP}\ncreate sub-interfaces e0 5`);
  expect(await router.refusal(`create sub-interfaces ${words}`)).toContain(message);
});
