/** What programs import to drive a router. */
import { Client } from "../api/client.ts";
import { API_SOCKET_NAME, type Transport } from "../api/framing.ts";
import { defaultSocketPath } from "../cli/socket/address.ts";
import { MESSAGES } from "./messages.ts";

export { Refusal } from "../api/client.ts";
export { RETVALS } from "../api/errors.ts";

export type VppClient = Client<typeof MESSAGES>;

export interface ConnectOptions {
  /** The socket by default. Shared memory needs Bun. */
  readonly transport?: Transport;
}

/** `name` is what the router's log and `show api clients` call the program. */
export function connect(
  path = defaultSocketPath(API_SOCKET_NAME),
  name = "typescript",
  { transport }: ConnectOptions = {},
): Promise<VppClient> {
  return Client.connect(MESSAGES, path, name, transport);
}
