import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { Member, NOBODY, PortRecord, wide } from "../../../lib/features/hqos/records.ts";
import * as wheel from "../../../lib/features/hqos/sleepers.ts";
import { WHEEL_TICKS } from "../../../lib/features/hqos/tables.ts";
import { allocateBlock, freeBlock } from "../../../lib/system/arena.ts";
import { countingBytes, segmentsOf, transportFrame } from "../../support/frames.ts";
import { expanded, expectRates, frameOf, labelledPort, labelOf, ratesOf, run, shapedPort, times } from "./support.ts";

const M = 1_000_000;
const FLOOD = 4 * M;

/** Each case is settings, and flows with the rate that each `gets`. They flood unless they have a `rate`. */
function shares(cases, options) {
  test.each(cases)("%s", async (_, script, flows) => {
    const router = await labelledPort(script, options);
    const rates = ratesOf(
      router,
      flows.map((flow) => ({ rate: FLOOD, ...flow })),
    );
    expectRates(
      rates,
      flows.map(({ gets }) => gets),
    );
  });
}

const LEVELS = [
  ["the port", "+ port rate 8mbit", [{ gets: M }]],
  ["a subport, with only its rate set", "+ subport subport 1 rate 1000000", [{ subport: 1, gets: M }, { gets: FLOOD }]],
  [
    "a subport's class",
    "+ subport subport 0 tc2 500000",
    [
      { tc: 2, gets: M / 2 },
      { tc: 3, gets: FLOOD },
    ],
  ],
  [
    "each pipe of a profile",
    "+ profile profile 1 rate 2mbit\n+ pipe subport 2 pipe 5-6 profile 1",
    [
      { subport: 2, pipe: 5, gets: M / 4 },
      { subport: 2, pipe: 6, gets: M / 4 },
      { pipe: 5, gets: FLOOD },
    ],
  ],
  [
    "a pipe's class, whose rest goes to the next",
    "+ profile profile 0 rate 1000000 tc0 300000",
    [{ gets: 0.3 * M }, { tc: 1, gets: 0.7 * M }],
  ],
];

describe("rates hold for", () => {
  shares([
    ...LEVELS,
    ["small frames, of which overhead is a large part", "+ port rate 200000", [{ size: 84, rate: M, gets: M / 5 }]],
    ["frames without overhead", "+ port rate 976000 overhead 0", [{ gets: M }]],
    ["frames that are longer than the bucket", "+ port rate 1000000 bktsize 2000", [{ size: 9000, gets: M }]],
  ]);
});

describe.each(["workers 2", "workers 1 corelist-hqos-threads 7"])("with cpu { %s }, rates hold for", (cpu) => {
  shares(LEVELS, { startup: `cpu { ${cpu} }` });
});

describe("in a pipe", () => {
  shares([
    [
      "each class gets only what the higher ones leave",
      "+ subport subport 0 rate 1000000",
      [
        { tc: 3, gets: 0 },
        { tc: 2, gets: 0.3 * M },
        { tc: 1, rate: 0.3 * M, gets: 0.3 * M },
        { rate: 0.4 * M, gets: 0.4 * M },
      ],
    ],
    [
      "queues share bytes by weight, whatever their frames' sizes",
      "+ profile profile 0 rate 1500000 weights1 1,2,4,8",
      [300, 1500, 700, 1000].map((size, queue) => ({ tc: 1, queue, size, rate: 2 * M, gets: 0.1 * M * 2 ** queue })),
    ],
    [
      "what a queue leaves of its share goes to the others, by weight",
      "+ profile profile 0 rate 1000000 weights 1,3,50,9",
      [{ gets: 0.2 * M }, { queue: 1, gets: 0.6 * M }, { queue: 2, rate: 0.2 * M, gets: 0.2 * M }],
    ],
  ]);
});

describe("fair shares:", () => {
  shares([
    [
      "a pipe that floods all its queues takes nothing from the others",
      "+ subport subport 0 rate 1000000",
      [
        ...times(4, (queue) => ({ pipe: 1, queue, gets: 0.1 * M, size: 500, rate: M })),
        { pipe: 2, tc: 3, size: 200, rate: 0.5 * M, gets: 0.4 * M },
        { pipe: 3, tc: 3, rate: 0.2 * M, gets: 0.2 * M },
      ],
    ],
    [
      "a pipe's own limit leaves more for the others",
      "+ subport subport 0 rate 1000000\n+ profile profile 1 rate 200000\n+ pipe pipe 1 profile 1",
      [
        { pipe: 1, gets: 0.2 * M },
        { pipe: 2, gets: 0.4 * M },
        { pipe: 3, size: 1500, gets: 0.4 * M },
      ],
    ],
    [
      "a limit above the fair share gives no more than that",
      "+ subport subport 0 rate 900000\n+ profile profile 1 rate 400000 bktsize 1538\n+ pipe pipe 1 profile 1",
      times(3, (pipe) => ({ pipe, gets: 0.3 * M })),
    ],
    [
      "subports share the port, however many pipes they have",
      "+ port rate 1200000",
      [...times(3, (pipe) => ({ pipe, gets: 0.2 * M })), { subport: 3, gets: 0.6 * M }],
    ],
    [
      "pipes share a subport's class, whatever else they send",
      "+ subport subport 0 tc1 900000",
      [
        ...[300, 1000, 1500].map((size, pipe) => ({ pipe, tc: 1, size, rate: M, gets: 0.3 * M })),
        { pipe: 0, tc: 3, gets: FLOOD },
      ],
    ],
    [
      "a limited class does not get ahead in a congested subport",
      "+ subport subport 0 rate 1000000 tc0 800000",
      [
        { pipe: 1, gets: M / 2 },
        { pipe: 2, tc: 3, gets: M / 2 },
      ],
    ],
  ]);
});

test("a light pipe does not wait for the turns of 200 busy ones", async () => {
  const router = await labelledPort("+ subport subport 0 rate 2000000");
  const flows = [{ pipe: 255, size: 100, rate: 4000 }, ...times(200, (pipe) => ({ pipe, rate: 20_000 }))];
  const delays = [];
  run(router, flows, 0.5);
  run(router, flows, 2, (flow, _, delay) => flow === 0 && delays.push(delay));
  expect(delays.length).toBeGreaterThanOrEqual(79);
  expect(Math.max(...delays)).toBeLessThan(0.0025);
});

test("a bucket lets a burst of its size pass, and the rest follows in order", async () => {
  const router = await labelledPort("+ subport subport 0 rate 10000 bktsize 5000");
  const labels = (outcome) => outcome.out("out").map(labelOf);
  await router.advanceSeconds(100);
  expect(labels(router.send("in", ...times(9, (i) => frameOf({}, i))))).toEqual([0, 1, 2, 3, 4]);
  expect(labels(await router.advanceSeconds(0.15))).toEqual([5, 6]);
  expect(labels(await router.advanceSeconds(1))).toEqual([7, 8]);
});

test.each([
  ["port rate 1000000", 60],
  ["subport subport 0 rate 1000000", 60],
  ["subport subport 0 rate 1000000 bktsize 10000", 10],
])("with `%s', a thread that comes 60 ms late sends %d ms' worth, and a pause earns a bucket", async (line, count) => {
  const router = await labelledPort(`+ ${line}`);
  const burst = () => router.send("in", ...times(200, (pipe) => frameOf({ pipe }))).sent;
  expect(burst()).toHaveLength(10);
  router.clock.seconds += 0.0599;
  expect(router.outcome().sent).toHaveLength(count);
  run(router, [], 1);
  router.clock.seconds += 10;
  expect(burst()).toHaveLength(10);
});

test("a full queue drops the newest, and counts them", async () => {
  const router = await labelledPort("+ subport subport 0 rate 1000000 bktsize 2000\n+ class tc 1 queue-size 10");
  const { drops } = router.send("in", ...times(100, (i) => frameOf({}, i)), ...times(15, () => frameOf({ tc: 1 })));
  expect(drops).toEqual({ "hqos-enqueue: queue full": 34 + 5 });
  expect(await router.cli("show dpdk hqos queue out subport 0 pipe 0 tc 0 tc_q 0")).toBe(`\
     Stats Parameter          Value
             Packets              2
     Packets dropped             34
               Bytes           1952
       Bytes dropped          33184
        Queue length             64
`);
  expect(await router.cli("show interface out")).toMatch(/tx packets +2\n/);
  await router.cli("clear hqos");
  expect(JSON.parse(await router.cli("show hqos queue out | json"))).toMatchObject([
    { tc: 0, queued: 64, packets: 0, droppedPackets: 0 },
    { tc: 1, queued: 10, packets: 0, droppedPackets: 0 },
  ]);
});

test("a burst longer than its queue loses nothing on a port with credit", async () => {
  const outcome = (await labelledPort()).send("in", ...times(250, (i) => frameOf({}, i)));
  expect(outcome.out("out").map(labelOf)).toEqual(times(250, (i) => i));
});

test("a new rate takes effect at once, on packets that wait too", async () => {
  for (const slow of ["port rate", "subport subport 0 rate", "subport subport 0 tc0", "profile profile 0 rate"]) {
    const router = await labelledPort(`+ ${slow} 1`);
    expect(router.send("in", ...times(30, () => frameOf())).sent).toHaveLength(2);
    await router.cli(expanded(`+ ${slow} ${slow === "port rate" ? "1gbit" : "unlimited"}`));
    expect((await router.advanceSeconds(0.001)).sent).toHaveLength(28);
  }
});

test("what a large bucket has used is no debt of a smaller one", async () => {
  const router = await labelledPort("+ subport subport 0 rate 1gbit");
  router.send("in", ...times(200, () => frameOf()));
  await router.cli(expanded("+ subport subport 0 rate 1000"));
  router.send("in", frameOf());
  expect((await router.advanceSeconds(0.01)).sent).toHaveLength(1);
});

test("a GSO packet is cut up and paced, even for a device that could take it whole", async () => {
  const router = await shapedPort("+ subport subport 0 rate 100000 bktsize 2000");
  const flow = { payload: countingBytes(20_000), isPartial: true };
  const early = router.send("in", transportFrame({ ...flow, segmentBytes: 1000 })).out("out");
  expect(early).toHaveLength(2);
  const later = [];
  for (let i = 0; i < 20; i++) later.push(...(await router.advanceSeconds(0.01)).out("out"));
  expect([...early, ...later]).toEqual(segmentsOf(flow, 1000));
});

describe("CoDel", () => {
  /** The mean delay and the rate in the last of some seconds of a flow that is 3% too fast. */
  async function overload(policy) {
    const router = await labelledPort(`+ subport subport 0 rate 1000000\n+ class tc 0 queue-size 500 ${policy}`);
    const flows = [{ rate: 1.03 * M }];
    const delays = [];
    run(router, flows, 5);
    run(router, flows, 2, (_, __, delay) => delays.push(delay));
    return { delay: delays.reduce((a, b) => a + b) / delays.length, rate: delays.length * 500, ...router.outcome() };
  }

  test("keeps a queue short at the full rate, where tail drop lets it grow", async () => {
    const [plain, codel] = [await overload("tail-drop"), await overload("codel")];
    expect(plain.delay).toBeGreaterThan(0.15);
    expect(codel.delay).toBeLessThan(0.015);
    expectRates([plain.rate, codel.rate], [M, M]);
    expect(Object.keys(codel.drops)).toEqual(["hqos-dequeue: CoDel drop"]);
  });

  test("waits an interval, and then drops at RFC 8289's pace", async () => {
    const router = await labelledPort("+ port rate 1000000 bktsize 1538\n+ class tc 0 queue-size 900 codel target 20");
    router.send("in", ...times(500, () => frameOf()));
    const dropMs = [];
    for (let ms = 1; ms <= 400; ms++) {
      router.clock.seconds = ms / 1000 + 1e-5;
      if (router.outcome().drops["hqos-dequeue: CoDel drop"]) dropMs.push(ms);
    }
    const wanted = [120, 220, 220 + 100 / Math.SQRT2, 220 + 100 / Math.SQRT2 + 100 / Math.sqrt(3), 398.4];
    expect(dropMs.map((ms, i) => Math.abs(ms - wanted[i]) <= 2)).toEqual(wanted.map(() => true));
  });
});

describe("buffers", () => {
  const SMALL_POOL = { startup: "buffers { buffers-per-numa 1024 }" };

  test("a congested port holds half of them at most, and an idle pipe still gets through", async () => {
    const router = await labelledPort("+ subport subport 0 rate 1000000", SMALL_POOL);
    const flows = [{ pipe: 200, size: 100, rate: 5000 }, ...times(100, (pipe) => ({ pipe, rate: 50_000 }))];
    expectRates(ratesOf(router, flows).slice(0, 1), [5000]);
    expect(router.buffersInUse()).toBeWithin(400, 513);
    expect(Object.keys(router.outcome().drops)).toEqual(["hqos-enqueue: buffer budget used up"]);
  });

  test("large ones have a budget of their own, and ports split both", async () => {
    const router = await labelledPort("+ port rate 1\nset interface hqos in enable", SMALL_POOL);
    for (let pipe = 0; pipe < 100; pipe++) router.send("in", frameOf({ pipe, size: 20_000 }));
    expect(router.buffersInUse()).toBe(16);
    expect(await router.cli("show interface hqos out")).toContain("Buffer budget = 256 small and 16 large buffers");
  });

  test.each(["set interface hqos out disable", "set interface hqos port out pipes 512"])(
    "`%s' returns them",
    async (line) => {
      const router = await labelledPort("+ port rate 1");
      router.send("in", ...times(200, (pipe) => frameOf({ pipe, tc: pipe & 3 })));
      expect(router.buffersInUse()).toBe(198);
      await router.cli(line);
      expect(router.outcome().drops).toEqual({ "hqos-enqueue: scheduler was disabled or resized": 198 });
      expect(router.buffersInUse()).toBe(0);
      expect(router.send("in", frameOf()).sent).toHaveLength(1);
    },
  );

  test("packets that wait for an interface which goes down are dropped", async () => {
    const router = await labelledPort("+ port rate 1000000 bktsize 2000");
    router.send("in", ...times(4, () => frameOf()));
    await router.cli("set interface state out down");
    expect(await router.advanceSeconds(1)).toMatchObject({ sent: [], drops: { "hqos-dequeue: interface is down": 2 } });
  });
});

test("whatever is set under traffic, each queue keeps its order and every packet leaves or is counted", async () => {
  const below = (limit) => fc.nat(limit - 1);
  const rate = fc.constantFrom("20000", "300000", "unlimited");
  const level = fc.constantFrom("rate", "tc0", "tc1", "tc3");
  const burst = fc.record({
    subport: below(2),
    pipe: below(3),
    tc: below(4),
    queue: below(2),
    size: fc.constantFrom(84, 1000, 5000),
    count: below(30),
  });
  const step = fc.oneof(
    { weight: 4, arbitrary: burst },
    fc.constantFrom(0.001, 0.02),
    fc.tuple(below(2), level, rate).map((words) => `+ subport subport ${words.join(" ")}`),
    fc.tuple(below(2), level, rate).map((words) => `+ profile profile ${words.join(" ")}`),
    fc.tuple(below(2), below(3), below(2)).map(([s, p, profile]) => `+ pipe subport ${s} pipe ${p} profile ${profile}`),
    below(3).map((thread) => `+ placement thread ${thread}`),
    below(4).map((tc) => `+ class tc ${tc} codel queue-size 20`),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 30, maxLength: 60 }), async (steps) => {
      const router = await labelledPort("+ profile profile 1\n+ port rate 500000", { startup: "cpu { workers 2 }" });
      const outcomes = [];
      let offered = 0;
      for (const each of steps) {
        if (typeof each === "string") await router.cli(expanded(each));
        else if (typeof each === "number") outcomes.push(await router.advanceSeconds(each));
        else outcomes.push(router.send("in", ...times(each.count, () => frameOf(each, offered++))));
      }
      for (let i = 0; i < 2000 && router.buffersInUse() > 0; i++) outcomes.push(await router.advanceSeconds(1));
      const sent = outcomes.flatMap((outcome) => outcome.out("out"));
      const dropped = outcomes.flatMap(({ drops }) => Object.values(drops)).reduce((a, b) => a + b, 0);
      expect(sent.length + dropped).toBe(offered);
      for (const frames of Map.groupBy(sent, (bytes) => bytes.toString("hex", 14, 17)).values()) {
        expect(frames.map(labelOf)).toEqual(frames.map(labelOf).sort((a, b) => a - b));
      }
      await router.close();
    }),
    { numRuns: 12 },
  );
});

test("the sleepers' wheel agrees with a map", () => {
  const ticks = fc.oneof(fc.nat(70), fc.nat(3 * WHEEL_TICKS));
  const step = fc.tuple(fc.constantFrom("add", "add", "remove", "advance"), fc.nat(19), ticks);
  fc.assert(
    fc.property(fc.constantFrom(0, 2 ** 32 - 99), fc.array(step, { maxLength: 200, size: "max" }), (start, steps) => {
      const block = allocateBlock(4 * (PortRecord.WORDS + 20 * Member.WORDS));
      const port = block.offset >> 2;
      const model = new Map();
      let now = 0;
      for (const [action, number, ticks] of [["advance", 0, start], ...steps]) {
        const member = port + PortRecord.WORDS + number * Member.WORDS;
        if (action === "advance") {
          now += ticks;
          PortRecord.now[wide(port)] = now / wheel.TICKS_PER_SECOND;
          for (let due = wheel.takeDue(port); due !== NOBODY; due = wheel.takeDue(port)) {
            expect(model.get(due)).toBeLessThanOrEqual(now);
            model.delete(due);
          }
        } else if (model.delete(member)) {
          wheel.endSleep(port, member);
        }
        if (action === "add") {
          wheel.sleepUntil(port, member, (now + ticks + 0.5) / wheel.TICKS_PER_SECOND);
          model.set(member, now + Math.min(ticks + 1, WHEEL_TICKS - 1));
        }
        expect(wheel.firstWakeSeconds(port) * wheel.TICKS_PER_SECOND).toBe(Math.min(...model.values()));
        expect(Math.min(...model.values())).toBeGreaterThan(now);
      }
      freeBlock(block);
    }),
  );
});
