import { expect, test } from "bun:test";
import { Interfaces } from "../../../lib/net/interface/interfaces.ts";
import { countingBytes } from "../../support/frames.ts";
import { forwardingRouter } from "../../support/probes.ts";
import { testRouter } from "../../support/router.ts";

const PACKET = countingBytes(60);

test("show interface has VPP's columns, and clear interfaces empties them", async () => {
  const router = await forwardingRouter();
  router.send("in", ...Array(5).fill(PACKET));
  expect(await router.cli("show interface")).toBe(`\
              Name               Idx    State  MTU (L3/IP4/IP6/MPLS)     Counter          Count
in                                1      up          9000/0/0/0     rx packets                     5
                                                                    rx bytes                     300
local0                            0     down          0/0/0/0
out                               2      up          9000/0/0/0     tx packets                     5
                                                                    tx bytes                     300
`);
  expect(await router.cli("clear interfaces\nshow interface")).not.toContain("packets");
});

test("show hardware-interfaces has VPP's layout", async () => {
  const router = await forwardingRouter("set interface mac address out dead.beef.0001");
  expect(await router.cli("show hardware-interfaces out")).toBe(`\
              Name                Idx   Link  Hardware
out                                2     up   out
  Link speed: unknown
  Ethernet address de:ad:be:ef:00:01
`);
  expect(await router.refusal("set interface mac address out 01:00:5e:00:00:01")).toContain("not a unicast address");
});

test("nothing leaves an interface that is down or has no link, and the drop is charged to the one it came in on", async () => {
  const router = await forwardingRouter("set interface state out down");
  const interfaces = router.router.get(Interfaces);
  expect(router.send("in", PACKET).drops).toEqual({ "interface-output: interface is down": 1 });
  await router.cli("set interface state out up");
  interfaces.setLink(interfaces.find("out"), false);
  expect(router.send("in", PACKET).drops).toEqual({ "interface-output: interface is down": 1 });
  expect(await router.cli("show interface in")).toMatch(/drops +2\n/);
});

test("an MTU never exceeds the link's, and a second tag comes out of it", async () => {
  const router = await testRouter("create test-interface e0\ncreate sub e0 1\ncreate sub e0 2 dot1q 2 inner-dot1q 3");
  const interfaces = router.router.get(Interfaces);
  const mtus = async (script) =>
    (await router.cli(`${script}\nshow interface e0 e0.1 e0.2`)).match(/\d+(?=\/\d+\/\d+\/)/g).join();
  interfaces.setLink(interfaces.find("e0"), true, 1500);
  expect(await mtus("set interface mtu 4000 e0")).toBe("1500,1500,1496");
  interfaces.setLink(interfaces.find("e0"), true, 9200);
  expect(await mtus("set interface mtu packet 1400 e0.1")).toBe("4000,1400,4000");
  expect(await mtus("set interface mtu 0 e0")).toBe("9200,1400,9196");
  expect(await router.refusal("set interface mtu 67 e0")).toContain("at least 68");
});

test("an interface that takes a deleted one's index inherits nothing", async () => {
  const router = await forwardingRouter("create sub in 5");
  const interfaces = router.router.get(Interfaces);
  router.send("in", PACKET);
  interfaces.delete(interfaces.find("in"));
  await router.cli("create test-interface new");
  expect(await router.cli("show interface")).toMatch(/\nlocal0 .*\nnew +1 +down +9000\/0\/0\/0\nout /);
  expect(await router.cli("show interface features new")).toContain("device-input:\n  none configured");
});

test("a device without Ethernet takes only IP packets", async () => {
  const router = await testRouter("create test-interface t0 tun\nset interface state t0 up");
  expect(router.send("t0", Buffer.alloc(0), Buffer.of(0x50)).drops).toEqual({ "ip-input: neither IPv4 nor IPv6": 2 });
  expect(await router.refusal("set interface mac address t0 2.0.1")).toContain("not an Ethernet interface");
});
