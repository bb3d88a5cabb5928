import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { MAX_REQUEST_BYTES } from "../../lib/api/connection.ts";
import { RETVALS } from "../../lib/api/errors.ts";
import { ApiServer } from "../../lib/features/api/index.ts";
import { apiClient, apiRouter, dumped, frame, RawClient } from "../support/api.ts";
import { eventually } from "../support/binary.ts";
import { hex, u32 } from "../support/frames.ts";
import { bytesOf, table } from "./model.ts";

async function rawClient(script) {
  const router = await apiRouter(script);
  return { router, raw: await new RawClient(router.apiSocket).shakeHands() };
}

const contextAndRetval = (reply) => [reply.readUInt32BE(2), reply.readInt32BE(6)];

test("pipelined requests are answered in order, also behind one that waits and after a half-close", async () => {
  const { router, raw } = await rawClient();
  raw.socket.write(raw.request("cli_inband", 1, Buffer.concat([u32(6), Buffer.from("wait 5")])));
  raw.socket.end(Buffer.concat([raw.request("control_ping", 2), raw.request("memclnt_keepalive", 0xffffffff)]));
  await eventually(() => router.clock.alarm.seconds <= 5);
  // Other clients do not wait.
  expect(await router.vpp.call("control_ping")).toMatchObject({ vpe_pid: process.pid });
  expect(raw.received).toBeEmpty();
  await router.advanceSeconds(5);
  const replies = [await raw.reply(), await raw.reply(), await raw.reply()];
  expect(replies.map((reply) => reply.readUInt32BE(2))).toEqual([1, 2, 0xffffffff]);
  await raw.ended;
});

test("a short request, or a count beyond its end, gets an error reply and a line in the log", async () => {
  const { router, raw } = await rawClient();
  raw.socket.write(raw.request("create_loopback", 7, hex("0200")));
  raw.socket.write(raw.request("cli_inband", 8, hex("7fffffff 41")));
  expect(contextAndRetval(await raw.reply())).toEqual([7, RETVALS.INVALID_VALUE]);
  expect(contextAndRetval(await raw.reply())).toEqual([8, RETVALS.INVALID_VALUE]);
  expect(await router.cli("show log")).toContain("raw: create_loopback: mac_address: cut short");
  expect(await router.cli("show interface")).not.toContain("loop");
});

test.each([
  ["an unknown id", () => frame(hex("fffe 00000000 00000000")), "no request has the id 65534"],
  ["a reply's id", (raw) => raw.request("control_ping_reply", 1), "no request has the id"],
  ["an empty message", () => frame(hex("")), "a message of 0 bytes"],
  ["an oversized message", () => frame(hex(""), MAX_REQUEST_BYTES + 1), "a message of 16777217 bytes"],
  ["no context", () => frame(hex("000f 00")), "sockclnt_create of 3 bytes lacks its header"],
  ["a short dump", (raw) => raw.request("sw_interface_dump", 1), "sw_interface_dump: sw_if_index: cut short"],
  ["half a message", () => frame(hex("000f"), 70), "it stopped in the middle of a message"],
])("%s closes that client alone", async (_, bytesFor, reason) => {
  const { router, raw } = await rawClient();
  raw.socket.end(bytesFor(raw));
  await raw.ended;
  expect(await router.cli("show log")).toContain(`closing raw: ${reason}`);
  expect((await router.vpp.call("cli_inband", { cmd: "show api clients" })).reply).not.toContain("raw");
});

test("a client that stops reading is not served further, and loses nothing once it reads again", async () => {
  const { router, raw } = await rawClient("loop create\ncreate sub-interfaces loop0 1-200");
  const dumps = 400;
  let served = 0;
  router.router.messageRun.on((name) => name === "sw_interface_dump" && served++);
  raw.socket.pause();
  raw.socket.end(Buffer.concat(Array(dumps).fill(raw.request("sw_interface_dump", 1, hex("ffffffff 00 00000000")))));
  for (let before = -1; served === 0 || served !== before; ) {
    before = served;
    for (let turn = 0; turn < 50; turn++) await router.vpp.call("control_ping");
  }
  expect(served).toBeLessThan(dumps / 2);
  let byteCount = 0;
  raw.socket.removeAllListeners("data").on("data", (bytes) => {
    byteCount += bytes.length;
  });
  raw.socket.resume();
  await raw.ended;
  const DETAILS_BYTES = 16 + 295;
  expect(byteCount).toBe(dumps * 202 * DETAILS_BYTES);
});

test("a client that does not read its events is closed", async () => {
  const { router, raw } = await rawClient("loop create");
  raw.socket.pause();
  const client = [...router.router.get(ApiServer).clients.keys()].find(({ name }) => name === "raw");
  for (let i = 0; i < 300_000; i++) client.emit("sw_interface_event", { sw_if_index: 1 });
  expect(await router.cli("show log")).toContain("closing raw: it does not read its events");
  expect(await dumped(router.vpp, "sw_interface_dump")).toHaveLength(2);
});

test("the command of a client that hangs up runs to its end", async () => {
  const router = await apiRouter();
  const other = await apiClient(router.apiSocket);
  const waiting = other.call("cli_inband", { cmd: "wait 5\nloop create" });
  await eventually(() => router.clock.alarm.seconds <= 5);
  other.close();
  await expect(waiting).rejects.toThrow("the connection is closed");
  await router.advanceSeconds(5);
  await eventually(async () => (await router.cli("show api clients")).match(/test/g).length === 1);
  expect(await router.cli("show interface")).toContain("loop0");
});

test("no request with any values in its fields is a fault of the router", async () => {
  const script = "loop create\ncreate sub loop0 5\ncreate packet-generator interface pg0\nset int state pg0 up";
  const { router, raw } = await rawClient(script);
  // These would create devices or files on this machine, or send for long.
  const reachesOutside = /^(tap_create|af_packet_create|memif_create|pg_capture|pcap_trace|want_ping|sockclnt_create)/;
  for (const { message, reply } of table.exchanges.values()) {
    if (!reply || reachesOutside.test(message.name)) continue;
    for (const [i, bytes] of (await fc.sample(bytesOf(message), 12)).entries()) {
      const body = bytes.subarray(10);
      // Random indices would all be refused at once.
      if (Object.keys(message.fields)[2] === "sw_if_index") body.writeUInt32BE(i % 4);
      raw.socket.write(raw.request(message.name, 1, body));
    }
  }
  raw.socket.end(raw.request("control_ping", 2));
  await raw.ended;
  expect(raw.received.subarray(-16).readUInt32BE(0)).toBe(2);
  expect(router.faults).toEqual([]);
});
