/** The shell for a client that sends each key as it is pressed: telnet, or the original vppctl. */
import type { Channel } from "../../cli/socket/channel.ts";
import { History } from "../history.ts";
import { Keyboard } from "../keyboard.ts";
import type { LocalLink } from "../local-link.ts";
import { screenSize } from "../screen-size.ts";
import { Shell } from "../shell.ts";
import { PlainDisplay } from "./plain-display.ts";

const COLOR_TERMINALS = /^(xterm|screen|tmux|linux|ansi|rxvt|alacritty|foot|putty)|color/i;

export async function serveTerminal(channel: Channel, link: LocalLink, terminalType: string): Promise<void> {
  const { hasColor, historyLimit } = link.greeting.preferences;
  const keyboard = new Keyboard();
  const display = new PlainDisplay(channel, () => link.session.screen ?? screenSize());
  const readKeys = async (): Promise<void> => {
    for (let text = await channel.read(); text !== ""; text = await channel.read()) await keyboard.feed(text);
    keyboard.close();
  };
  display.setColor(hasColor && COLOR_TERMINALS.test(terminalType));
  readKeys();
  try {
    await new Shell(link, display, keyboard, new History(historyLimit)).run();
  } finally {
    keyboard.close();
  }
}
