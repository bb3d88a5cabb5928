import { expectEqual, test, testRouter, udpFrame } from "vpp/testing";
import plugin from "./min-ttl.ts";

const MAC = "02:00:00:00:00:01";
const SETUP = `
  create test-interface wan mac ${MAC}
  create test-interface lan
  set interface state wan up
  set interface state lan up
  set interface ip address wan 192.0.2.1/24
  set interface ip address lan 198.51.100.1/24
  set ip neighbor lan 198.51.100.2 02:00:00:00:01:02
  set interface min-ttl wan 254`;

const withTtl = (ttl: number): Uint8Array => udpFrame({ mac: MAC, from: "192.0.2.2", to: "198.51.100.2", ttl });

test("only packets from nearby pass", async () => {
  const router = await testRouter([plugin], SETUP);
  const outcome = router.send("wan", withTtl(255), withTtl(254), withTtl(253));
  expectEqual(outcome.out("lan").length, 2);
  expectEqual(outcome.drops, { "min-ttl: TTL below the minimum": 1 });
});

test("zero switches it off", async () => {
  const router = await testRouter([plugin], `${SETUP}\nset interface min-ttl wan 0`);
  expectEqual(router.send("wan", withTtl(9)).out("lan").length, 1);
  expectEqual(await router.cli("show running-config | include min-ttl"), "");
});
