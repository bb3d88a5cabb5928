/** `vpp plugin test`: runs plugins' tests, and is `vpp/testing` to them. */
import { deepStrictEqual } from "node:assert";
import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { featureOf } from "../../plugin/define.ts";
import { isTestFile } from "../../plugin/files.ts";
import { describeFault, offerModule } from "../../plugin/load.ts";
import type * as Promised from "../../plugin/types/testing.d.ts";
import { quoted, UserError } from "../../text/errors.ts";
import { printable } from "../../text/format.ts";
import { addressBytes, parseAddress } from "../../wire/address.ts";
import { be16, concat, viewOf } from "../../wire/bytes.ts";
import { nonZeroChecksumOf, sumWords } from "../../wire/checksum.ts";
import { DEFAULT_TTL, IP, pseudoHeaderSum, setPacketLength, startHeader } from "../../wire/ip.ts";
import { macBytes, parseMac } from "../../wire/mac.ts";
import { UDP } from "../../wire/protocols.ts";
import { print } from "../print.ts";
import { closeTestRouters, testRouter } from "./router.ts";

const SENDER_MAC = 0x0200_0000_ffff;
const UDP_BYTES = 8;

const udpFrame: typeof Promised.udpFrame = ({ mac, from, to, ttl = DEFAULT_TTL, port = 9 }) => {
  const [receiver, source, destination] = [parseMac(mac), parseAddress(from), parseAddress(to)];
  if (receiver === undefined || !source || source.family !== destination?.family) {
    throw new Error("udpFrame needs a MAC address, and two IP addresses of one family");
  }
  const ip = IP[source.family];
  const udp = concat(be16(1024), be16(port), be16(UDP_BYTES), be16(0));
  const packet = concat(new Uint8Array(ip.source), addressBytes(source), addressBytes(destination), udp);
  const view = viewOf(packet);
  startHeader(view, 0, ip, UDP, ttl);
  setPacketLength(view, 0, packet.length);
  const sum = pseudoHeaderSum(view, 0, UDP, UDP_BYTES) + sumWords(view, ip.headerBytes, UDP_BYTES);
  view.setUint16(packet.length - 2, nonZeroChecksumOf(sum));
  return concat(macBytes(receiver), macBytes(SENDER_MAC), be16(ip.etherType), packet);
};

/** Prints the verdict, and returns whether the test passed. */
async function attempt(path: string, name: string, body: () => unknown): Promise<boolean> {
  try {
    try {
      await body();
    } finally {
      await closeTestRouters();
    }
    await print(printable(`ok    ${name}\n`));
    return true;
  } catch (error) {
    await print(printable(`FAIL  ${name}\n${describeFault(path, error)}\n`));
    return false;
  }
}

/** With no files, it takes those of the working folder. Returns the exit status. */
export async function runTests(files: readonly string[]): Promise<number> {
  const tests: [name: string, body: () => unknown][] = [];
  const members: typeof Promised = {
    test: (name, body) => void tests.push([name, body]),
    expectEqual: (actual, expected) => deepStrictEqual(actual, expected),
    testRouter: (plugins, script, startup) => testRouter(script, { features: plugins.map(featureOf), startup }),
    udpFrame,
  };
  offerModule("vpp/testing", members);
  const results: boolean[] = [];
  for (const file of files.length > 0 ? files : readdirSync(".").filter(isTestFile).sort()) {
    const path = resolve(file);
    await import(path).catch((error) => Promise.reject(new UserError(describeFault(path, error))));
    for (const [name, body] of tests.splice(0)) results.push(await attempt(path, name, body));
  }
  if (results.length === 0)
    throw new UserError("there are no tests", `their files are named ${quoted("NAME.test.ts")}`);
  await print(`${results.filter(Boolean).length} of ${results.length} tests pass\n`);
  return results.every(Boolean) ? 0 : 1;
}
