/** Linux hosts talk through the compiled binary, on every driver, with no worker and with one. */
import { describe, expect } from "bun:test";
import { counterOf, hostBehind, routerOnHost, untilBuffersReturn, untilShown } from "../support/hosts.ts";
import { testNeeding } from "../support/requirements.ts";

const FAR = ["10.2.0.2", "2001:db8:2::2"];
const DELETE = { host: "delete host-interface name e2", tap: "delete tap tap2", tun: "delete tap tun2" };

async function twoHosts(startup, [near, far], [nearMtu, farMtu] = []) {
  const router = await routerOnHost("", { startup });
  const [a, b] = await Promise.all([hostBehind(router, 1, near, nearMtu), hostBehind(router, 2, far, farMtu)]);
  for (const address of FAR) expect(await a.reaches(address)).toBe(true);
  return { router, a, b };
}

/** Whether an interface has, on average, carried packets larger than its MTU of 1500. */
async function sawGso(router, name, direction) {
  const [bytes, packets] = await Promise.all(
    ["bytes", "packets"].map((unit) => counterOf(router, name, `${direction} ${unit}`)),
  );
  return bytes / packets > 1514;
}

describe.each([
  ["no worker", "", []],
  ["one worker", "cpu { workers 1 }", ["two cores"]],
])("with %s", (_, startup, needs) => {
  const test = testNeeding("root", "tun", "ip", "ping", "traceroute", ...needs);

  for (const how of ["host", "tap gso", "tun gso"]) {
    test(`${how}: pings of all sizes, traceroute and TCP with offloads work in both families`, async () => {
      const { router, a, b } = await twoHosts(startup, [how, how]);
      for (const address of FAR) {
        const gateway = address.replace(/2([.:]+0?\.?)2$/, "1$11");
        for (const target of [gateway, address]) {
          for (const size of [0, 1452, 4000, 20000]) expect(await a.reaches(target, `-s ${size}`)).toBe(true);
        }
        const hops = await a.run(`traceroute -n -q 1 -N 1 -w 20,0,0 ${address}`);
        expect(hops.match(/(?<=^ \d +)\S+/gm)).toEqual([gateway, address]);
        expect(await a.echoFrom(b, address)).toBe("intact");
      }
      expect([await sawGso(router, a.link, "rx"), await sawGso(router, b.link, "tx")]).toEqual([true, true]);
      await untilBuffersReturn(router);
    });

    test(`${how}: frames of 2003 and 8900 bytes pass whole`, async () => {
      const { a } = await twoHosts(startup, [how, how], [9000, 9000]);
      for (const target of ["10.1.0.1", "2001:db8:1::1", ...FAR]) {
        for (const size of [1961, 2003, 8900]) expect(await a.reaches(target, `-M do -s ${size}`)).toBe(true);
      }
    });

    test(`${how}: with no buffers left packets are dropped and counted, and then forwarding resumes`, async () => {
      const { router, a } = await twoHosts(`${startup} buffers { buffers-per-numa 256 }`, [how, how], [9000, 9000]);
      // The packets pile up while the router is stopped, and then need more large buffers than there are.
      router.process.kill("SIGSTOP");
      await a.attempt(`ping -c 100 -l 100 -W 0.1 -S 4000000 -s 3000 ${FAR[0]}`);
      router.process.kill("SIGCONT");
      await untilShown(router, `show interface ${a.link}`, /rx-no-buf/);
      expect(await router.cli("show errors")).toMatch(/-input +no buffers/);
      expect(await a.reaches(FAR[0], "-s 4000")).toBe(true);
      await untilBuffersReturn(router);
    });

    test(`${how}: an interface is deleted under traffic, and every buffer returns`, async () => {
      const { router, a, b } = await twoHosts(startup, [how, how]);
      const floods = [
        a.start(["ping", "-f", "-l", "64", "-s", "3000", FAR[0]]),
        b.start(["ping", "-f", "-l", "64", "10.1.0.2"]),
      ];
      await untilShown(router, `show interface ${b.link}`, /rx packets +\d{4}/);
      await router.cli(
        `trace add ${how === "host" ? "af-packet" : "tap"}-input 1000\nclear trace\n${DELETE[how.split(" ")[0]]}`,
      );
      expect(await router.cli("show interface")).not.toContain(b.link);
      expect(await a.reaches("10.1.0.1")).toBe(true);
      for (const flood of floods) flood.kill();
      await untilBuffersReturn(router);
    });
  }

  // The far host verifies every checksum of such an interface, and takes no frame over its MTU.
  for (const far of ["host cksum-gso-disable", "tap", "tun csum-offload"]) {
    test(`GSO from a veth is cut into segments for ${far}`, async () => {
      const { router, a, b } = await twoHosts(startup, ["host", far]);
      for (const address of FAR) expect(await a.echoFrom(b, address, 4)).toBe("intact");
      expect(await sawGso(router, b.link, "tx")).toBe(false);
      expect(await b.run("nstat -asz TcpInCsumErrors")).toMatch(/TcpInCsumErrors +0 /);
    });
  }

  test("GSO into a smaller MTU is judged by its segments, and the sender learns the path's MTU", async () => {
    const { router, a, b } = await twoHosts(startup, ["tap gso", "host"], [1500, 1450]);
    // The far host would otherwise ask for small segments from the start.
    await b.run(
      "ip route change default via 10.2.0.1 advmss 1460; ip -6 route change default via 2001:db8:2::1 advmss 1440",
    );
    for (const address of FAR) {
      expect(await a.echoFrom(b, address)).toBe("intact");
      expect(await a.run(`ip route get ${address}`)).toContain("mtu 1450");
    }
    expect([await sawGso(router, b.link, "tx"), await counterOf(router, b.link, "tx-error")]).toEqual([true, 0]);
  });
});
