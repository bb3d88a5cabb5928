/** What `vpp ctl` and the router say to each other once telnet has named the client: one JSON object a line. */
import type { Completion } from "../help.ts";
import type { Greeting, Outcome } from "../link.ts";
import type { ScreenLine, ScreenSize } from "../session.ts";
import type { Channel } from "./channel.ts";

/** The terminal type that selects this protocol. The number is its version. */
export const CTL_TERMINAL_TYPE = "vpp-ctl-1";

export type Request =
  /** `directory` is where the client's relative file names start. */
  | { readonly kind: "setup"; readonly directory: string; readonly wantsJson: boolean }
  | { readonly kind: "resize"; readonly size: ScreenSize }
  | { readonly kind: "run"; readonly text: string }
  | { readonly kind: "complete"; readonly text: string }
  | { readonly kind: "interrupt" };

export type Reply =
  | { readonly kind: "greeting"; readonly greeting: Greeting }
  | { readonly kind: "output"; readonly text: string; readonly isLive?: boolean }
  | { readonly kind: "progress"; readonly label: string; readonly fraction: number }
  | { readonly kind: "screen"; readonly lines: readonly ScreenLine[] }
  | { readonly kind: "outcome"; readonly outcome: Outcome }
  | { readonly kind: "completion"; readonly completion: Completion };

/** The longest command, with every character escaped, fits. */
const MAX_MESSAGE_LENGTH = 1 << 23;

export function sendMessage(channel: Channel, message: Request | Reply): Promise<void> | undefined {
  return channel.write(`${JSON.stringify(message)}\n`);
}

/** Ends with the connection, or at the first line that is too long or no JSON. */
export async function* messagesOf(channel: Channel): AsyncGenerator<unknown> {
  let partial = "";
  for (let text = await channel.read(); text !== ""; text = await channel.read()) {
    const lines = text.split("\n");
    lines[0] = partial + lines[0];
    partial = lines.pop() ?? "";
    if (partial.length > MAX_MESSAGE_LENGTH) return;
    for (const line of lines) {
      let message: unknown;
      try {
        message = JSON.parse(line);
      } catch {
        return;
      }
      yield message;
    }
  }
}
