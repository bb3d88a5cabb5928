/** A terminal as the shell sees it: the scrollback, and below it one live view that is drawn again and again. */
import type { ChalkInstance } from "chalk";
import type { ScreenLine, ScreenSize } from "../cli/session.ts";

export interface Progress {
  readonly label: string;
  readonly fraction: number;
}

export type View =
  | { readonly kind: "none" }
  | { readonly kind: "prompt"; readonly prompt: string; readonly text: string; readonly cursor: number }
  | { readonly kind: "busy"; readonly seconds: number; readonly progress: Progress | undefined }
  | { readonly kind: "pager" }
  | { readonly kind: "screen"; readonly lines: readonly ScreenLine[] };

export interface Display {
  readonly size: ScreenSize;
  /** It adds nothing where colour is off. */
  readonly colors: ChalkInstance;
  setColor(hasColor: boolean): void;
  /** Adds whole lines to the scrollback. The promise is pending while the terminal is behind. */
  print(text: string): void | Promise<void>;
  show(view: View): void;
  clearScreen(): void;
}

export const PAGER_PROMPT = "-- more --";
export const PAGER_KEYS = "space: page, enter: line, a: all, q: stop";
export const CLEAR_SCREEN = "\x1b[H\x1b[2J";
export const ERASE_BELOW = "\x1b[J";
