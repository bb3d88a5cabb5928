import { expect, test } from "bun:test";
import { frame, HOSTS, icmp, read, twoLinks } from "../support/packets.ts";

/** Runs a command while the clock moves, and answers the echo requests that `answers` accepts. */
async function ping(router, words, answers = () => true) {
  let output = "";
  const requests = [];
  router.cli(`ping ${words}`).then((text) => {
    output = text;
  });
  while (output === "") {
    for (const request of (await router.advanceSeconds(0.05)).out("out").map(read)) {
      const { from, to, family, type, payload } = request;
      if (type !== 8 && type !== 128) continue;
      const reply = icmp({ from: to, to: from, type: family === 4 ? 0 : 129, ttl: 60, body: payload.subarray(4) });
      if (answers(requests.push(request))) router.send("out", frame(reply, { to: "02:00:00:00:01:01" }));
    }
  }
  return {
    lines: output
      .replace(/time=[\d.]+/g, "time=T")
      .trimEnd()
      .split("\n"),
    requests,
  };
}

test.each([4, 6])("IPv%d replies and losses are reported as VPP does", async (family) => {
  const { remote } = HOSTS[family];
  const { lines, requests } = await ping(
    await twoLinks(),
    `${remote} repeat 3 interval 0.2 size 20`,
    (count) => count !== 2,
  );
  expect(requests[0].from).toBe(family === 4 ? "10.1.0.1" : "2001:db8:1::1");
  expect(lines).toEqual([
    `28 bytes from ${remote}: icmp_seq=1 ttl=60 time=T ms`,
    `28 bytes from ${remote}: icmp_seq=3 ttl=60 time=T ms`,
    "",
    "Statistics: 3 sent, 2 received, 33% packet loss",
  ]);
});

test("source and burst", async () => {
  const { lines, requests } = await ping(await twoLinks(), "192.0.2.7 source in burst 3 repeat 2 verbose");
  expect(requests.map(({ from, data }) => `${from} ${data & 0xffff}`)).toEqual(
    [1, 1, 1, 2, 2, 2].map((n) => `10.0.0.1 ${n}`),
  );
  expect([lines[0], lines.at(-1)]).toEqual([
    "Source address: 10.0.0.1",
    "Statistics: 6 sent, 6 received, 0% packet loss",
  ]);
});

test.each(["10.0.0.1", "2001:db8::1", "fe80::ff:fe00:1 source in"])(
  "the router answers itself at %s",
  async (words) => {
    const { lines } = await ping(await twoLinks(), `${words} repeat 1`);
    expect(lines.at(-1)).toBe("Statistics: 1 sent, 1 received, 0% packet loss");
  },
);

test("a ping that cannot leave says why", async () => {
  const router = await twoLinks();
  expect((await ping(router, "20.0.0.1 repeat 1")).lines[0]).toBe("Failed: no egress interface");
  expect(await router.refusal("ping fe80::1")).toContain("source <interface>");
});
