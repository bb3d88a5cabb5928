/** The shell on the far end of a socket. It switches no mode on, since it cannot switch it off if the client dies. */
import { Chalk, type ChalkInstance } from "chalk";
import type { ScreenSize } from "../../cli/session.ts";
import type { Channel } from "../../cli/socket/channel.ts";
import { CLEAR_SCREEN, type Display, ERASE_BELOW, PAGER_KEYS, PAGER_PROMPT, type View } from "../display.ts";
import { clip, editedRows, styled, widthOf } from "../layout.ts";
import { progressLine } from "../progress.ts";

interface Drawing {
  readonly rows: readonly string[];
  readonly x: number;
  readonly y: number;
}

const NOTHING: Drawing = { rows: [""], x: 0, y: 0 };

function move(cells: number, direction: "A" | "C"): string {
  return cells > 0 ? `\x1b[${cells}${direction}` : "";
}

export class PlainDisplay implements Display {
  readonly colors: ChalkInstance = new Chalk({ level: 0 });
  private readonly channel: Channel;
  private readonly currentSize: () => ScreenSize;
  private drawn = NOTHING;
  private view: View = { kind: "none" };
  private isBehind = false;

  constructor(channel: Channel, currentSize: () => ScreenSize) {
    this.channel = channel;
    this.currentSize = currentSize;
  }

  get size(): ScreenSize {
    return this.currentSize();
  }

  setColor(hasColor: boolean): void {
    this.colors.level = hasColor ? 1 : 0;
  }

  /** The live view is gone until the next `show`. */
  print(text: string): Promise<void> | undefined {
    this.view = { kind: "none" };
    return this.channel.write(this.erase() + text.replaceAll("\n", "\r\n"));
  }

  /** For a client that is behind, only the latest view is kept. */
  show(view: View): void {
    this.view = view;
    if (this.isBehind) return;
    const drained = this.channel.write(this.changesFor(this.drawingOf(view)));
    this.isBehind = drained !== undefined;
    drained?.then(() => {
      this.isBehind = false;
      if (this.view !== view) this.show(this.view);
    });
  }

  clearScreen(): void {
    this.drawn = NOTHING;
    if (!this.isBehind) this.channel.write(CLEAR_SCREEN);
  }

  private erase(): string {
    const { drawn } = this;
    this.drawn = NOTHING;
    return drawn === NOTHING ? "" : `\r${move(drawn.y, "A")}${ERASE_BELOW}`;
  }

  /** A key at the end of the line sends only itself, so that slow links and `expect` scripts see a plain echo. */
  private changesFor(next: Drawing): string {
    if (next === NOTHING) return this.erase();
    const isAtEnd = ({ rows, x }: Drawing): boolean => rows.length === 1 && widthOf(rows[0]) === x;
    const { drawn } = this;
    const isGrowing = isAtEnd(drawn) && isAtEnd(next) && next.rows[0].startsWith(drawn.rows[0]);
    const back = isAtEnd(next) ? "" : `\r${move(next.rows.length - 1 - next.y, "A")}${move(next.x, "C")}`;
    const changes = isGrowing ? next.rows[0].slice(drawn.rows[0].length) : this.erase() + next.rows.join("\r\n") + back;
    this.drawn = next;
    return changes;
  }

  private drawingOf(view: View): Drawing {
    // The last column stays empty, because terminals differ in where a full row leaves the cursor.
    const columns = this.size.columns - 1;
    const oneRow = (row: string): Drawing => ({ rows: [row], x: widthOf(row), y: 0 });
    switch (view.kind) {
      case "none":
        return NOTHING;
      case "prompt":
        return editedRows(view.prompt + view.text, view.prompt.length + view.cursor, columns, this.size.rows - 1);
      case "busy":
        return oneRow(clip(progressLine(view.seconds, view.progress), columns));
      case "pager":
        return oneRow(clip(`${PAGER_PROMPT} (${PAGER_KEYS})`, columns));
      case "screen": {
        const rows = view.lines.slice(0, this.size.rows - 1).map((line) => styled(line, columns, this.colors));
        return { rows: [...rows, ""], x: 0, y: rows.length };
      }
    }
  }
}
