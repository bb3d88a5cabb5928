/** Commands from arguments or standard input, and their output as plain text. */
import { once } from "node:events";
import type { Link } from "../cli/link.ts";
import { decodeStream } from "../text/files.ts";
import { type LineOutput, LineRunner } from "./line-runner.ts";

/** Once the reader has gone, as `head` does, the command is cut short. That is no failure. */
function standardOutput(link: Link): LineOutput {
  let isGone = false;
  process.stdout.on("error", () => {
    isGone = true;
    link.interrupt();
  });
  return {
    async write(text) {
      if (isGone) link.interrupt();
      else if (!process.stdout.write(text)) await once(process.stdout, "drain").catch(() => {});
    },
    writeFailure: (text) => void process.stderr.write(text),
  };
}

/** Returns whether every command succeeded. */
export async function runText(link: Link, text: string): Promise<boolean> {
  const runner = new LineRunner(link, standardOutput(link));
  await runner.push(text);
  await runner.finish();
  return !runner.hasFailed;
}

/** Returns whether every command succeeded. */
export async function runStandardInput(link: Link, prompt = ""): Promise<boolean> {
  const output = standardOutput(link);
  const runner = new LineRunner(link, { ...output, afterCommand: () => (prompt ? output.write(prompt) : undefined) });
  if (prompt) await output.write(prompt);
  for await (const text of decodeStream(process.stdin)) {
    await runner.push(text);
    if (runner.isEnded) break;
  }
  await runner.finish();
  return !runner.hasFailed;
}
