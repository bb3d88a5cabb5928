/** What the API socket and the statistics socket share: their settings, and when they are opened. */
import type { Keys } from "../config/section.ts";
import type { Listener } from "../system/listener.ts";
import { UserError } from "../text/errors.ts";
import type { Router } from "./router.ts";
import { type Placed, runtimePath, socketGroup, unixSection } from "./unix.ts";

export interface SocketSettings {
  /** Undefined unless the start-up file asks for the socket. */
  socket?: Placed;
}

export function socketKeys(defaultName: string): Keys<SocketSettings>["keys"] {
  return {
    "socket-name": (settings, values) => {
      settings.socket = { value: values.word("a path"), place: values.place };
    },
    default: (settings, values) => {
      settings.socket = { value: defaultName, place: values.place };
    },
  };
}

/** Like the CLI's, the socket is there by default unless the router is interactive. Only one that was asked for must open. */
export async function openProgramSocket(
  router: Router,
  { socket }: SocketSettings,
  defaultName: string,
  listen: (path: string, group: number | undefined) => Promise<Listener>,
): Promise<void> {
  const unix = router.config.get(unixSection);
  if (!socket && unix.isInteractive) return;
  try {
    const listener = await listen(runtimePath(unix, socket?.value ?? defaultName), socketGroup(unix));
    router.onStop(() => listener.close());
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    if (socket) throw error.at(socket.place);
    router.log.logger("api")("warn", error.message);
  }
}
