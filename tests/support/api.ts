/** Programs on the sockets of a router from `testRouter`. */
import { once } from "node:events";
import { connect as connectSocket } from "node:net";
import { join } from "node:path";
import { connectSharedStream } from "../../lib/api/shared-stream.ts";
import { StatsReader } from "../../lib/api/stats/reader.ts";
import { connect } from "../../lib/app/client.ts";
import { ApiServer } from "../../lib/features/api/index.ts";
import { afterThisTest, eventually, scratchFolder } from "./binary.ts";
import { testRouter } from "./router.ts";

/** tests/api/shared-memory.test.ts runs the API's tests again with the other one. */
export const TRANSPORT = process.env.API_TRANSPORT ?? "socket";

/** A `testRouter` that listens at `apiSocket`, with a client of it as `vpp`. */
export async function apiRouter(script = "", { startup = "", ...options } = {}) {
  const folder = scratchFolder();
  const router = await testRouter(script, { ...options, startup: `unix { runtime-dir ${folder} } ${startup}` });
  await router.router.get(ApiServer).listen(Promise.resolve());
  const apiSocket = join(folder, "api.sock");
  return Object.assign(router, { folder, apiSocket, vpp: await apiClient(apiSocket) });
}

export async function apiClient(path, transport = TRANSPORT) {
  const client = await connect(path, "test", { transport });
  afterThisTest(() => client.close());
  return client;
}

export function dumped(client, name, request) {
  return Array.fromAsync(client.dump(name, request));
}

/** The return value of a request that must fail. */
export function retvalOf(client, name, request) {
  return client.call(name, request).then(
    () => Promise.reject(new Error(`${name} was accepted`)),
    (error) => error.retval ?? Promise.reject(error),
  );
}

/** The statistics of a router from `startRouter`, as a function from a name to its value now. */
export function statsOf(router) {
  const reader = new StatsReader(join(router.folder, "stats.sock"));
  afterThisTest(() => reader.close());
  return (wanted) => reader.read((name) => name === wanted)[0]?.value;
}

export function frame(message, length = message.length) {
  const header = Buffer.alloc(16);
  header.writeUInt32BE(length, 8);
  return Buffer.concat([header, message]);
}

/** A client that sends whatever bytes it is told to, and has a codec of its own. */
export class RawClient {
  received = Buffer.alloc(0);

  constructor(path, transport = TRANSPORT) {
    this.opened = this.open(path, transport);
  }

  async open(path, transport) {
    this.socket =
      transport === "socket" ? connectSocket({ path, allowHalfOpen: true }) : await connectSharedStream(path);
    this.socket.on("error", () => {});
    this.socket.on("data", (bytes) => {
      this.received = Buffer.concat([this.received, bytes]);
    });
    this.ended = Promise.race(["end", "close"].map((event) => once(this.socket, event).catch(() => {})));
    afterThisTest(() => this.socket.destroy());
  }

  /** The next message, without its frame. */
  async reply() {
    await eventually(() => this.received.length >= 16 && this.received.length >= 16 + this.received.readUInt32BE(8));
    const message = this.received.subarray(16, 16 + this.received.readUInt32BE(8));
    this.received = this.received.subarray(16 + message.length);
    return message;
  }

  /** Learns `ids`, by name without the CRC. */
  async shakeHands() {
    await this.opened;
    this.socket.write(frame(Buffer.concat([Buffer.of(0, 15, 0, 0, 0, 1), Buffer.from("raw".padEnd(64, "\0"))])));
    const welcome = await this.reply();
    this.ids = {};
    for (let at = 20; at < welcome.length; at += 66) {
      this.ids[welcome.toString("latin1", at + 2, at + 66).replace(/_\w{8}\0+$/, "")] = welcome.readUInt16BE(at);
    }
    return this;
  }

  /** A framed request with the usual header. */
  request(name, context, body = Buffer.alloc(0)) {
    const header = Buffer.alloc(10);
    header.writeUInt16BE(this.ids[name]);
    header.writeUInt32BE(context, 6);
    return frame(Buffer.concat([header, body]));
  }
}
