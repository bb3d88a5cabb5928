/** The shell on this process's own terminal. */

import { Chalk, type ChalkInstance } from "chalk";
import { type Instance, render, useStdout } from "ink";
import type { ReactNode } from "react";
import type { ScreenSize } from "../../cli/session.ts";
import { CLEAR_SCREEN, type Display, ERASE_BELOW, type View } from "../display.ts";
import { breakRows, widthOf } from "../layout.ts";
import { screenSize } from "../screen-size.ts";
import { LiveView } from "./views.tsx";

const ENTER_ALTERNATE_SCREEN = "\x1b[?1049h";
const LEAVE_ALTERNATE_SCREEN = "\x1b[?1049l";
const SHOW_CURSOR = "\x1b[?25h";
const MAX_HELD_LENGTH = 1 << 16;
/** The keyboard is the shell's. A variable such as CI says nothing about a terminal that someone sits at. */
const INK_OPTIONS = { exitOnCtrlC: false, patchConsole: false, interactive: true, maxFps: 120 };

export class InkDisplay implements Display {
  readonly colors: ChalkInstance = new Chalk({ level: 0 });
  private view: View = { kind: "none" };
  private drawnColumns = 0;
  private ink: Instance | undefined;
  private writeAbove = (text: string): void => void process.stdout.write(text);
  /** What was printed while a view had the whole screen. */
  private held = "";
  private isMuted = false;
  /** Ink draws a last frame as it ends, if one is still due. That one must not reach the terminal. */
  private readonly stdout = new Proxy(process.stdout, {
    get: (stream, key) => {
      if (key === "write" && this.isMuted) return () => true;
      const member = Reflect.get(stream, key);
      return typeof member === "function" ? member.bind(stream) : member;
    },
  });

  get size(): ScreenSize {
    return screenSize(process.stdout.columns, process.stdout.rows);
  }

  setColor(hasColor: boolean): void {
    this.colors.level = hasColor && !process.env.NO_COLOR ? 1 : 0;
  }

  print(text: string): void {
    if (this.view.kind === "screen") this.held = (this.held + text).slice(-MAX_HELD_LENGTH);
    else if (this.ink) this.writeAbove(text);
    else process.stdout.write(text);
  }

  /** Each kind of view gets an Ink of its own, and with none the terminal is left to plain writes. */
  show(view: View): void {
    if (view.kind !== this.view.kind) {
      this.unmount();
      if (view.kind === "screen") process.stdout.write(ENTER_ALTERNATE_SCREEN + CLEAR_SCREEN);
      if (this.view.kind === "screen") process.stdout.write(LEAVE_ALTERNATE_SCREEN + this.held);
      this.held = "";
    }
    this.view = view;
    this.drawnColumns = this.size.columns;
    if (view.kind === "none") return;
    const tree = <this.Root view={view} />;
    if (this.ink) this.ink.rerender(tree);
    else this.ink = render(tree, { ...INK_OPTIONS, stdout: this.stdout });
  }

  /** After a change of size. A terminal breaks the rows that no longer fit, and Ink does not count those. */
  redraw(): void {
    const { view, size } = this;
    if (view.kind === "prompt" && size.columns < this.drawnColumns) {
      const before = view.prompt + view.text.slice(0, view.cursor);
      const rows = breakRows(`${before} `, this.drawnColumns).slice(2 - size.rows);
      const added = rows.reduce((sum, row) => sum + Math.ceil(widthOf(row) / size.columns) - 1, 0);
      if (added > 0) process.stdout.write(`\x1b[${added}A\r${ERASE_BELOW}`);
    }
    this.show(view);
  }

  clearScreen(): void {
    this.show({ kind: "none" });
    process.stdout.write(CLEAR_SCREEN);
  }

  private readonly Root = ({ view }: { view: View }): ReactNode => {
    this.writeAbove = useStdout().write;
    return <LiveView view={view} size={this.size} colors={this.colors} />;
  };

  private unmount(): void {
    if (!this.ink) return;
    this.ink.clear();
    this.isMuted = true;
    this.ink.unmount();
    this.isMuted = false;
    this.ink = undefined;
    process.stdout.write(SHOW_CURSOR);
  }
}
