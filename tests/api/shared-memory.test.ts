import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { MAX_PIECE_BYTES, MEMORY_BYTES, QueueReader, QueueWriter } from "../../lib/api/shared-queue.ts";
import { libc } from "../../lib/system/libc.ts";
import { listenForMessages } from "../../lib/system/listener.ts";
import { sendMessage } from "../../lib/system/message-socket.ts";
import { createSealedMemory } from "../../lib/system/published-memory.ts";
import { apiClient, apiRouter, RawClient } from "../support/api.ts";
import {
  afterThisTest,
  BINARY,
  eventually,
  runBinary,
  runProgram,
  scratchFolder,
  startRouter,
} from "../support/binary.ts";

const SHARED = "shared-memory";

test("the tests of the API pass over shared memory too", async () => {
  const files = ["tests/api/connection", "tests/features/api/", "/api.test.ts"];
  const env = { ...process.env, API_TRANSPORT: SHARED };
  const { status, stderr } = await runProgram([process.execPath, "test", "--timeout", "120000", ...files], { env });
  expect(status, stderr).toBe(0);
}, 600_000);

test("a queue gives back the bytes that it took, and has room again once they are read", () => {
  const source = Buffer.from(Uint32Array.from({ length: MAX_PIECE_BYTES / 2 }, (_, i) => i * 0x9e3779b1).buffer);
  const length = fc.oneof(fc.integer({ min: 1, max: 600 }), fc.constantFrom(128, 129, 4096, 4097, MAX_PIECE_BYTES));
  const runs = fc.array(fc.record({ length, count: fc.integer({ min: 1, max: 3500 }), takes: fc.nat(20) }), {
    maxLength: 8,
  });
  fc.assert(
    fc.property(runs, (runs) => {
      const memory = new ArrayBuffer(MEMORY_BYTES);
      const [writer, reader] = [new QueueWriter(memory, "replies"), new QueueReader(memory, "replies")];
      const [sent, received] = [[], []];
      for (const { length, count, takes } of runs) {
        for (let at = 0; at < count && writer.put(source, at, at + length); at++)
          sent.push(source.subarray(at, at + length));
        writer.publish();
        for (let take = 0; take < takes; take++) received.push(reader.take() ?? Buffer.alloc(0));
      }
      for (let piece = reader.take(); piece; piece = reader.take()) received.push(piece);
      expect(Buffer.concat(received).equals(Buffer.concat(sent))).toBe(true);
      expect(Array.from({ length: 17 }, () => writer.put(source, 0, MAX_PIECE_BYTES)).indexOf(false)).toBe(16);
    }),
    { numRuns: 40 },
  );
});

test("messages that are larger than all buffers together pass both ways", async () => {
  const router = await apiRouter();
  const vpp = await apiClient(router.apiSocket, SHARED);
  const lines = Array.from({ length: 3000 }, (_, i) => `${i}`.padEnd(1000, "x"));
  const { reply } = await vpp.call("cli_inband", { cmd: lines.map((line) => `echo ${line}`).join("\n") });
  expect(reply === `${lines.join("\n")}\n`).toBe(true);
});

// The words of a queue, as in docs/api.md. The handshake took the first slot and buffer.
const [WRITTEN, SECOND_SLOT, BUSY_FLAGS] = [0, 50, 8240];

test.each([
  ["it counts more messages than it has slots", { [WRITTEN]: 5000 }],
  ["it counts more messages than it has slots", { [WRITTEN]: 0 }],
  ["there is no buffer 3152", { [SECOND_SLOT]: 3152, [WRITTEN]: 2 }],
  ["there is no buffer -1", { [SECOND_SLOT]: -1, [WRITTEN]: 2 }],
  ["buffer 0 cannot hold 129 bytes", { [SECOND_SLOT + 1]: 129, [BUSY_FLAGS]: 1, [WRITTEN]: 2 }],
  ["buffer 0 is not busy", { [SECOND_SLOT + 1]: 20, [WRITTEN]: 2 }],
])("a corrupt queue ends that client alone: %s", async (problem, words) => {
  const router = await apiRouter();
  const other = await apiClient(router.apiSocket, SHARED);
  const raw = await new RawClient(router.apiSocket, SHARED).shakeHands();
  Object.assign(raw.socket.queues.output.words, words);
  raw.socket.wake();
  await raw.ended;
  expect(await router.cli("show log")).toContain(`closing raw: the queue is corrupt: ${problem}`);
  expect((await other.call("cli_inband", { cmd: "show api clients" })).reply).toMatch(
    /^Shared memory clients\n.*\n +test /,
  );
});

test("a client refuses memory with another layout", async () => {
  const path = join(scratchFolder(), "api.sock");
  const memory = createSealedMemory("other", MEMORY_BYTES);
  const listener = listenForMessages(
    `${path}.shm`,
    undefined,
    (fd) => sendMessage(fd, Buffer.of(1), memory) && libc.close(fd),
  );
  afterThisTest(() => listener.close() ?? libc.close(memory));
  await expect(apiClient(path, SHARED)).rejects.toThrow("does not have layout 1");
});

test("the memory of a client that is killed is reclaimed, and a client notices a router that is", async () => {
  const router = await startRouter();
  const socket = join(router.folder, "api.sock");
  const api = ["api", "-s", socket, "--shared-memory"];
  const mappings = () => readFileSync(`/proc/${router.process.pid}/maps`, "utf8").split("memfd:vpp-api").length - 1;
  const clients = async () => (await router.cli("show api clients")).split("vpp api").length - 1;
  const idle = Bun.spawn([BINARY, ...api, "--watch", "sw_interface_event", "want_interface_events"], {
    stdout: "ignore",
  });
  afterThisTest(() => idle.kill("SIGKILL"));
  const waiting = runBinary([...api, "cli_inband", '{"cmd": "wait 1000"}']);
  await eventually(async () => (await clients()) === 2);
  expect(mappings()).toBe(2);
  idle.kill("SIGKILL");
  await eventually(async () => mappings() === 1 && (await clients()) === 1);
  await router.stop("SIGKILL");
  expect(await waiting).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("the router closed the connection"),
  });
});
