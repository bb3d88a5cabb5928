/** Going into the background. A process with threads cannot fork, so the router runs its own binary again. */
import { openSync } from "node:fs";
import { libc } from "../system/libc.ts";

const DAEMON_MARK = "VPP_IS_DAEMON";

export function isDaemon(): boolean {
  return process.env[DAEMON_MARK] !== undefined && process.send !== undefined;
}

/** Returns 0 once the daemon serves, or else its exit status. Until then, its messages come to our terminal. */
export function startDaemon(): Promise<number> {
  return new Promise((resolve) => {
    const isCompiled = Bun.main.startsWith("/$bunfs/");
    const daemon = Bun.spawn([process.execPath, ...process.argv.slice(isCompiled ? 2 : 1)], {
      env: { ...process.env, [DAEMON_MARK]: "1" },
      stdio: ["ignore", "inherit", "inherit"],
      detached: true,
      ipc: () => resolve(0),
    });
    daemon.exited.then((status) => resolve(status || 1));
  });
}

/** The daemon's side: lets go of the terminal, and lets the process that started it end. */
export function detach(): void {
  const nowhere = openSync("/dev/null", "w");
  for (const fd of [1, 2]) libc.dup2(nowhere, fd);
  process.send?.("ready");
}
