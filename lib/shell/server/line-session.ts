/** A session with a client that sends whole lines: `vppctl COMMAND`, a script, or a terminal that edits for itself. */
import type { Link } from "../../cli/link.ts";
import type { Channel } from "../../cli/socket/channel.ts";
import type { Timers } from "../../runtime/timers.ts";
import { LineRunner } from "../line-runner.ts";

/** A one-shot client sends its command and waits. If a brace is still open after this, no more will come. */
const OPEN_COMMAND_SECONDS = 0.25;

/** As vppctl expects it: no prompt, and a NUL after each command's output. */
export async function serveBatch(channel: Channel, link: Link, timers: Timers): Promise<void> {
  const write = (text: string): Promise<void> | undefined => channel.write(text.replaceAll("\n", "\r\n"));
  const runner = new LineRunner(link, { write, writeFailure: write, afterCommand: () => channel.write("\0") });
  const isMoreComing = (): Promise<boolean> =>
    new Promise((resolve) => {
      const cancel = timers.after(OPEN_COMMAND_SECONDS, () => resolve(false));
      channel.readable().then(() => {
        cancel();
        resolve(true);
      });
    });
  for (let text = await channel.read(); text !== ""; text = await channel.read()) {
    // vppctl ends a one-shot command with a NUL.
    for (const [index, part] of text.split("\0").entries()) {
      if (index > 0) await runner.finish();
      await runner.push(part);
    }
    if (runner.isEnded) return;
    if (runner.isOpen && !(await isMoreComing())) await runner.finish();
  }
  await runner.finish();
}

export async function servePrompt(channel: Channel, link: Link): Promise<void> {
  const { banner, prompt } = link.greeting;
  const write = (text: string): Promise<void> | undefined => channel.write(text.replaceAll("\n", "\r\n"));
  const runner = new LineRunner(link, { write, writeFailure: write, afterCommand: () => write(prompt) });
  write(banner ? `${banner}\n${prompt}` : prompt);
  for (let text = await channel.read(); text !== ""; text = await channel.read()) {
    await runner.push(text.replaceAll("\0", ""));
    if (runner.isEnded) return;
  }
  await runner.finish();
}
