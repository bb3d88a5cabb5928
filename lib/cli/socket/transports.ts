/** Channels over the two kinds of socket. The client uses Bun's own, because loading `node:net` takes 12 ms. */
import type { Socket } from "node:net";
import { parseSocketAddress } from "./address.ts";
import { Channel, type Transport } from "./channel.ts";
import type { TelnetEvents } from "./telnet.ts";

export function acceptChannel(socket: Socket, events: TelnetEvents): Channel {
  const transport: Transport = {
    write: (data) => !socket.writable || socket.write(data),
    pause: () => socket.pause(),
    resume: () => socket.resume(),
    close: () => socket.end(() => socket.destroy()),
  };
  const channel = new Channel(transport, events);
  socket.on("data", (bytes: Uint8Array) => channel.onData(bytes));
  socket.on("drain", () => channel.onDrain());
  socket.on("end", () => channel.onEnd());
  socket.on("close", () => channel.onClose());
  return channel;
}

export async function connectChannel(where: string): Promise<Channel> {
  const address = parseSocketAddress(where);
  let unsent: Uint8Array = new Uint8Array();
  const flush = (): boolean => {
    unsent = unsent.subarray(Math.max(0, socket.write(unsent)));
    return unsent.length === 0;
  };
  const channel = new Channel({
    write(data) {
      unsent = Buffer.concat([unsent, Buffer.from(data)]);
      return flush();
    },
    pause: () => socket.pause(),
    resume: () => socket.resume(),
    close: () => socket.end(),
  });
  const handlers: Bun.SocketHandler<undefined> = {
    data: (_, bytes) => channel.onData(bytes),
    drain: () => void (unsent.length > 0 && flush() && channel.onDrain()),
    close: () => channel.onClose(),
    error: () => channel.onClose(),
  };
  const socket: Bun.Socket = await ("path" in address
    ? Bun.connect({ unix: address.path, socket: handlers })
    : Bun.connect({ hostname: address.host, port: address.port, socket: handlers }));
  return channel;
}
