import type { ScreenSize } from "../../cli/session.ts";
import type { TelnetEvents } from "../../cli/socket/telnet.ts";
import { screenSize } from "../screen-size.ts";

/** What telnet has found out about a client. */
export class Negotiation implements TelnetEvents {
  /** Whether the client has left echoing and editing to us. */
  sendsKeys = false;
  private readonly answer = Promise.withResolvers<string>();
  private size = screenSize();
  private onResize: ((size: ScreenSize) => void) | undefined;

  /** Empty for a client that does not tell. */
  get terminalType(): Promise<string> {
    return this.answer.promise;
  }

  /** Calls back with the window's size, now and at each change. */
  followSize(onResize: (size: ScreenSize) => void): void {
    this.onResize = onResize;
    onResize(this.size);
  }

  onTerminalType(type: string): void {
    this.answer.resolve(type);
  }

  onWindowSize(columns: number, rows: number): void {
    this.size = screenSize(columns, rows);
    this.onResize?.(this.size);
  }

  onEchoAccepted(): void {
    this.sendsKeys = true;
  }
}
