import { expect, test } from "bun:test";
import { transportFrame } from "../../support/frames.ts";
import { testRouter } from "../../support/router.ts";
import { between, host, INTERFACES, reached } from "./support.ts";

const [Q, AD] = [0x8100, 0x88a8];
const tagged = (...tags) => between(host(1), host(2), tags);
const both = (first, second) => `set int l2 xconnect ${first} ${second}\nset int l2 xconnect ${second} ${first}`;
const QINQ = `${INTERFACES}
  create sub-interfaces a 1 dot1ad 10 inner-dot1q 20
  set interface state a.1 up
  ${both("a.1", "b")}`;

test("a cross-connect carries any frame, but for those of a sub-interface, until the interface routes again", async () => {
  const router = await testRouter(`${INTERFACES}\n${both("a", "b")}\ncreate sub-interfaces a 5`);
  const frames = [tagged(), tagged([Q, 6]), tagged([AD, 1], [Q, 2], [Q, 3])];
  const { out, drops } = router.send("a", ...frames, tagged([Q, 5]), tagged().subarray(0, 13));
  expect(out("b")).toEqual(frames);
  expect(Object.keys(drops)).toEqual([
    "ethernet-input: frame shorter than its header",
    "ethernet-input: subinterface down",
  ]);
  await router.cli("set interface l3 a");
  expect(router.send("a", tagged()).drops).toEqual({ "ethernet-input: l3 mac mismatch": 1 });
});

test.each(
  [
    ["push dot1q 7", [Q, 7], [AD, 10], [Q, 20]],
    ["push dot1ad 7 8", [AD, 7], [Q, 8], [AD, 10], [Q, 20]],
    ["pop 1", [Q, 20]],
    ["pop 2"],
    ["translate 1-1 dot1q 7", [Q, 7], [Q, 20]],
    ["translate 1-2 dot1ad 7 8", [AD, 7], [Q, 8], [Q, 20]],
    ["translate 2-1 dot1ad 7", [AD, 7]],
    ["translate 2-2 dot1q 7 8", [Q, 7], [Q, 8]],
  ].map(([words, ...tags]) => [words, tags]),
)("tag-rewrite %s is undone on the way back", async (words, tags) => {
  const router = await testRouter(`${QINQ}\nset interface l2 tag-rewrite a.1 ${words}`);
  expect(router.send("a", tagged([AD, 10], [Q, 20])).out("b")).toEqual([tagged(...tags)]);
  expect(router.send("b", tagged(...tags)).out("a")).toEqual([tagged([AD, 10], [Q, 20])]);
});

test("a frame without the tag that output would pop is dropped", async () => {
  const router = await testRouter(`${QINQ}\nset interface l2 tag-rewrite a.1 push dot1q 7`);
  expect(router.send("b", tagged()).drops).toEqual({ "l2-output: no tag to pop, or no room to push": 1 });
});

test("pushing tags in a circle ends when the headroom does", async () => {
  const router = await testRouter(`${INTERFACES}\nloop cr\nloop cr\nset int state loop0 up\nset int state loop1 up
    create sub loop0 1 default\nset int state loop0.1 up\nset int l2 tag-rewrite loop0.1 push dot1q 1
    set int l2 xconnect a loop0\nset int l2 xconnect loop0.1 loop0`);
  expect(router.send("a", tagged([Q, 1])).drops).toEqual({ "l2-input: no tag to pop, or no room to push": 1 });
});

test("a GSO frame gets its tag, and is cut into segments for a device that needs them", async () => {
  const router = await testRouter(`${QINQ}\nset interface l2 tag-rewrite a.1 pop 2`);
  const payload = Buffer.alloc(2500, 7);
  const segments = router.send("b", transportFrame({ payload, segmentBytes: 1000, isPartial: true })).out("a");
  const tags = [
    [AD, 10],
    [Q, 20],
  ];
  expect(segments.length).toBe(3);
  expect(segments[0]).toEqual(transportFrame({ payload: payload.subarray(0, 1000), tags }).bytes);
});

test("a patch comes before sub-interfaces, and goes with either of its ends", async () => {
  const router = await testRouter(
    `${QINQ}\ntest l2patch rx a tx c\nloop cr\ntest l2patch rx d tx loop0\nloop del intfc loop0`,
  );
  expect(reached(router.send("a", tagged([AD, 10], [Q, 20])))).toBe("c");
  expect((await router.cli("show l2patch")).trim()).toBe("a -> c");
  await router.cli("test l2patch rx a tx c del");
  expect(reached(router.send("a", tagged([AD, 10], [Q, 20])))).toBe("b");
});
