import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { canInjectAt } from "../../../lib/drivers/pg/entry.ts";
import { datagram, network } from "../../features/capture/support.ts";
import { scratchFolder } from "../../support/binary.ts";
import { pcapFile } from "../../support/captures.ts";
import { transportFrame } from "../../support/frames.ts";

test("a packet injected at the lookup is routed in its interface's table", async () => {
  const router = await network("ip table add 5\nloop create\nset interface ip table loop0 5");
  const send = async (name) => {
    await router.cli(
      `pa new { name s limit 1 interface ${name} node ip4-lookup data { UDP: 10.0.0.1 -> 10.0.1.1 } }\npa en`,
    );
    return router.outcome();
  };
  expect((await send("in")).out("out")).toHaveLength(1);
  expect((await send("loop0")).drops).toEqual({ "ip4-lookup: ip4 destination lookup miss": 1 });
});

test("any packets may enter at any node, and every buffer returns", async () => {
  const frames = [datagram(), datagram(1, 254), transportFrame({ family: 6 }).bytes];
  const damaged = fc
    .tuple(
      fc.constantFrom(...frames, ...frames.map((frame) => frame.subarray(14))),
      fc.array(fc.tuple(fc.nat(60), fc.constantFrom(0, 1, 6, 0x20, 44, 58, 0x4f, 0x60, 135, 255)), { maxLength: 4 }),
      fc.nat(200),
    )
    .map(([packet, changes, length]) => {
      const copy = Buffer.from(packet);
      for (const [at, byte] of changes) copy[at] = byte;
      return copy.subarray(0, length);
    });
  const folder = scratchFolder({ in: pcapFile(await fc.sample(damaged, { numRuns: 1000 })) });
  const router = await network("set interface ip address in 2001:db8::2/64\nloop create\nset interface state loop0 up");
  const nodes = router.router.graph.nodes.all().filter(canInjectAt);
  for (const { name } of nodes) {
    for (const more of ["", "interface in tx-interface out", "interface in buffer-flags offload gso-size 8"]) {
      await router.cli(
        `clear trace\ntrace add pg-input 20\npa new name s node ${name} ${more} pcap ${folder}/in\npa en`,
      );
      expect(await router.cli("show packet-generator\nshow trace")).toMatch(/^s +No +1000 /m);
    }
  }
  // Fragments wait for the rest until their time is up.
  await router.advanceSeconds(100);
  expect(router.buffersInUse()).toBe(0);
});
