/** Commands from arguments or standard input, and their output as plain text. */

import type { Link } from "../cli/link.ts";
import { decodeStream } from "../text/encoding.ts";
import { reasonOf, UserError } from "../text/errors.ts";
import { type LineOutput, LineRunner } from "./line-runner.ts";
import { ProgressMeter } from "./progress.ts";

/** Once the reader has gone, as `head` does, the command is cut short. That is no failure. */
function standardOutput(link: Link): LineOutput {
  const meter = new ProgressMeter();
  const writeTo = (file: Bun.BunFile) => async (text: string) => {
    meter.clear();
    await Bun.write(file, text).catch((error) => {
      if (error.code !== "EPIPE") throw new UserError(`cannot write the output: ${reasonOf(error)}`);
      link.interrupt();
    });
  };
  return {
    write: writeTo(Bun.stdout),
    writeFailure: writeTo(Bun.stderr),
    progress: (label, fraction) => meter.show({ label, fraction }),
    afterCommand: () => meter.clear(),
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
  const runner = new LineRunner(link, prompt ? { ...output, afterCommand: () => output.write(prompt) } : output);
  if (prompt) await output.write(prompt);
  for await (const text of decodeStream(Bun.stdin.stream())) {
    await runner.push(text);
    if (runner.isEnded) break;
  }
  await runner.finish();
  return !runner.hasFailed;
}
