import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { Writer } from "../../lib/api/bytes.ts";
import { MalformedMessage } from "../../lib/api/errors.ts";
import { Deframer } from "../../lib/api/framing.ts";
import { explain, UserError } from "../../lib/text/errors.ts";
import { frame } from "../support/api.ts";
import { anyMessage, bytesOf, table } from "./model.ts";

function encoded(message, json) {
  const writer = new Writer();
  message.encode(writer, { id: table.idOf(message), client_index: 0, context: 0 }, message.fromJson(json));
  return Buffer.from(writer.finish());
}

function refusal(name, json) {
  try {
    encoded(table.find(name), json);
  } catch (error) {
    return explain(error);
  }
}

test("every message goes from bytes to JSON text and back unchanged", () => {
  for (const message of table.ids.keys()) {
    const roundTrip = (bytes) => {
      const text = JSON.stringify(message.toJson(message.decode(bytes)));
      expect(encoded(message, JSON.parse(text))).toEqual(bytes);
    };
    fc.assert(fc.property(bytesOf(message), roundTrip), { numRuns: 10 });
  }
});

test("a message that is cut anywhere is malformed", () => {
  fc.assert(
    fc.property(anyMessage, fc.nat(), ({ message, bytes }, cut) => {
      expect(() => message.decode(bytes.subarray(0, cut % bytes.length))).toThrow(MalformedMessage);
    }),
  );
});

test("changed bytes are decoded or refused in words, whatever they are", () => {
  let refused = 0;
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 30, size: "max" });
  fc.assert(
    fc.property(anyMessage, changes, ({ message, bytes }, each) => {
      for (const [at, value] of each) bytes[at % bytes.length] = value;
      try {
        message.toJson(message.decode(bytes));
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
        refused++;
      }
    }),
    { numRuns: 500 },
  );
  expect(refused).toBeGreaterThan(0);
});

test("a count of four billion is refused before anything is read for it", () => {
  const bytes = Buffer.from("0000 00000000 00000000 ffffffff".replaceAll(" ", ""), "hex");
  expect(() => table.find("show_threads_reply").decode(bytes)).toThrow("thread_data: cut short");
});

test("the CRCs are those of FD.io VPP 26.06", () => {
  const known = `control_ping_51077d14 sockclnt_create_reply_35166268 cli_inband_f8377302 log_details_03d61cc0
    sw_interface_details_6c221fc7 tap_create_v3_3f3fd1df memif_create_v2_8c7de5f7 memif_details_da34feb9`.split(/\s+/);
  expect(known.map((each) => table.find(each.slice(0, -9)).nameAndCrc)).toEqual(known);
});

test("fields that are left out get their defaults", () => {
  const message = table.find("tap_create_v3");
  expect(message.toJson(message.decode(encoded(message, {})))).toMatchObject({
    id: 0xffffffff,
    use_random_mac: true,
    rx_ring_sz: 256,
    host_ip6_prefix: "::/0",
    tap_flags: [],
  });
});

test("flags are a list of names, one name or a number", () => {
  const message = table.find("sw_interface_set_flags");
  const up = "IF_STATUS_API_FLAG_ADMIN_UP";
  expect([[up], up, 1].map((flags) => encoded(message, { flags }).at(-1))).toEqual([1, 1, 1]);
});

test.each([
  ["delete_loopback", { sw_if_indx: 1 }, "did you mean `sw_if_index'?"],
  ["delete_loopback", { sw_if_index: -1 }, "sw_if_index: expected a whole number from 0 to 4294967295"],
  ["delete_loopback", [], "expected an object"],
  ["create_loopback", { mac_address: "1:2" }, "expected a MAC address"],
  ["sw_interface_set_mtu", { mtu: [1, 2, 3, 4, 5] }, "a list of up to 4"],
  ["sw_interface_set_rx_mode", { mode: "RX_MODE_API_POLING" }, "did you mean `RX_MODE_API_POLLING'?"],
  ["tap_create_v3", { host_ip4_gw: "::1" }, "host_ip4_gw: expected an IPv4 address"],
  ["tap_create_v3", { host_if_name: "é".repeat(32) }, "a string of up to 63 bytes"],
])("%s refuses %j", (name, json, words) => {
  expect(refusal(name, json)).toContain(words);
});

test("messages are found however the stream is split", () => {
  const messages = fc.array(fc.uint8Array({ minLength: 2, maxLength: 40 }));
  fc.assert(
    fc.property(messages, fc.array(fc.integer({ min: 1, max: 70 }), { minLength: 1 }), (sent, sizes) => {
      const stream = Buffer.concat(sent.map((each) => frame(each)));
      const deframer = new Deframer(40);
      const found = [];
      for (let at = 0, i = 0; at < stream.length; at += sizes[i++ % sizes.length]) {
        deframer.push(stream.subarray(at, at + sizes[i % sizes.length]));
        for (let next = deframer.next(); next; next = deframer.next()) found.push(next);
      }
      expect(found).toEqual(sent);
    }),
  );
});
