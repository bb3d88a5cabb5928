/** A socket that hands each client one descriptor, and hangs up. */
import { quoted, UserError } from "../text/errors.ts";
import { libc, NO_DESCRIPTOR } from "./libc.ts";
import { type Listener, listenForMessages } from "./listener.ts";
import { connectTo, receiveMessage, sendMessage } from "./message-socket.ts";

const PATIENCE_MS = 10_000;

/** Only the owner, and `group` if it is given, may connect. */
export async function offerDescriptor(
  path: string,
  group: number | undefined,
  descriptor: () => number,
): Promise<Listener> {
  return listenForMessages(path, group, (client) => {
    try {
      sendMessage(client, new Uint8Array(0), descriptor());
    } finally {
      libc.close(client);
    }
  });
}

export function receiveDescriptor(path: string): number {
  const fd = connectTo(path);
  let received = receiveMessage(fd);
  for (let waitedMs = 0; !received && waitedMs < PATIENCE_MS; waitedMs++) {
    Bun.sleepSync(1);
    received = receiveMessage(fd);
  }
  libc.close(fd);
  if (received && received.descriptor !== NO_DESCRIPTOR) return received.descriptor;
  throw new UserError(`${quoted(path)} handed over no descriptor`);
}
