/** Where a CLI socket is. */
import { existsSync } from "node:fs";

export const SOCKET_NAME = "cli.sock";
const SYSTEM_RUNTIME_DIR = "/run/vpp";

export type SocketAddress = { readonly path: string } | { readonly host: string; readonly port: number };

export function defaultRuntimeDir(): string {
  const user = process.geteuid?.() ?? 0;
  return user === 0 ? SYSTEM_RUNTIME_DIR : `${process.env.XDG_RUNTIME_DIR || `/run/user/${user}`}/vpp`;
}

/** The first of vppctl's usual places that has a socket, or else the system's. */
export function defaultSocketPath(name = SOCKET_NAME): string {
  const paths = [SYSTEM_RUNTIME_DIR, defaultRuntimeDir(), "."].map((folder) => `${folder}/${name}`);
  return paths.find((path) => existsSync(path)) ?? paths[0];
}

/** `HOST:PORT`, `[IPV6]:PORT`, or else a path. */
export function parseSocketAddress(text: string): SocketAddress {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)$/i.exec(text);
  if (!match) return { path: text };
  const host = match[1] ?? match[2];
  // As in VPP, these need no resolver, and mean IPv4.
  return { host: { localhost: "127.0.0.1", "0": "0.0.0.0" }[host] ?? host, port: Number(match[3]) };
}
