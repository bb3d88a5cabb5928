/** Takes this process's terminal for a shell, and gives it back however the shell ends. */
import type { Link } from "../../cli/link.ts";
import { UserError } from "../../text/errors.ts";
import { History, historyPath } from "../history.ts";
import { Keyboard } from "../keyboard.ts";
import { Shell } from "../shell.ts";
import { ROUTER_GONE } from "../socket-link.ts";
import { InkDisplay } from "./ink-display.tsx";

const MARK_PASTES = "\x1b[?2004h";
const STOP_MARKING_PASTES = "\x1b[?2004l";

/** `onOpen` gets a function that prints above the prompt. */
export async function runInkShell(link: Link, onOpen?: (print: (text: string) => void) => void): Promise<void> {
  const { stdin, stdout } = process;
  const { hasColor, historyLimit } = link.greeting.preferences;
  const display = new InkDisplay();
  const keyboard = new Keyboard();
  const onResize = (): void => {
    link.resize(display.size);
    display.redraw();
  };
  const onKeys = (text: string): void => {
    stdin.pause();
    keyboard.feed(text).then(() => stdin.resume());
  };
  const restore = (): void => {
    process.off("exit", restore);
    stdout.off("resize", onResize);
    display.show({ kind: "none" });
    stdout.write(STOP_MARKING_PASTES);
    stdin.off("data", onKeys).setRawMode(false).pause();
  };
  process.on("exit", restore);
  stdout.on("resize", onResize).write(MARK_PASTES);
  stdin.setRawMode(true).setEncoding("utf8").on("data", onKeys);
  for (const event of ["end", "error"]) stdin.on(event, () => keyboard.close());
  display.setColor(hasColor);
  link.resize(display.size);
  onOpen?.((text) => display.print(text));
  try {
    const shell = new Shell(link, display, keyboard, new History(historyLimit, historyPath()));
    const isLost = await Promise.race([shell.run().then(() => false), link.lost.then(() => true)]);
    if (isLost) throw new UserError(ROUTER_GONE);
  } finally {
    restore();
  }
}
