/** Writes to standard output as fast as it is read. If the reader has left, as `head` does, the program just ends. */
export function print(text: string): Promise<void> {
  if (process.stdout.listenerCount("error") === 0) process.stdout.on("error", () => process.exit(0));
  return new Promise((resolve) => process.stdout.write(text, () => resolve()));
}

/** The process ends without waiting for its event loop. */
export async function flushOutput(): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) await new Promise((resolve) => stream.write("", resolve));
}
