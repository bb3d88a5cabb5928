/** Going into the background. A process with threads cannot fork, so the router runs its own binary again. */

const DAEMON_MARK = "VPP_IS_DAEMON";
/** Ends the daemon's messages. No message holds one, since control characters are always escaped. */
const SERVING = 0;

export function isDaemon(): boolean {
  return process.env[DAEMON_MARK] !== undefined;
}

/** Returns whether the daemon came to serve. */
async function relay(from: ReadableStream<Uint8Array>, to: NodeJS.WriteStream): Promise<boolean> {
  for await (const bytes of from) {
    const end = bytes.indexOf(SERVING);
    to.write(end < 0 ? bytes : bytes.subarray(0, end));
    if (end >= 0) return true;
  }
  return false;
}

/** Returns 0 once the daemon serves, or else its exit status. It never holds our terminal or pipes itself. */
export async function startDaemon(): Promise<number> {
  const isCompiled = Bun.main.startsWith("/$bunfs/");
  const daemon = Bun.spawn([process.execPath, ...process.argv.slice(isCompiled ? 2 : 1)], {
    env: { ...process.env, [DAEMON_MARK]: "1" },
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  const [isServing] = await Promise.all([relay(daemon.stdout, process.stdout), relay(daemon.stderr, process.stderr)]);
  return isServing ? 0 : (await daemon.exited) || 1;
}

/** The daemon's side: lets the process that started it end. From here on its messages go only to the log. */
export function detach(): void {
  for (const stream of [process.stdout, process.stderr]) stream.write(Uint8Array.of(SERVING));
}
