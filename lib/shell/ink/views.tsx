/** The live part of the shell, below the scrollback. */
import type { ChalkInstance } from "chalk";
import { Box, Text, useCursor } from "ink";
import type { ReactNode } from "react";
import type { ScreenSize } from "../../cli/session.ts";
import { oneLine } from "../../text/format.ts";
import { PAGER_KEYS, PAGER_PROMPT, type View } from "../display.ts";
import { editedRows, styled } from "../layout.ts";

interface Props<Kind extends View["kind"]> {
  readonly view: Extract<View, { kind: Kind }>;
  readonly size: ScreenSize;
  readonly colors: ChalkInstance;
}

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const MAX_BAR_CELLS = 24;

function Prompt({ view: { prompt, text, cursor }, size, colors }: Props<"prompt">): ReactNode {
  const { rows, x, y } = editedRows(prompt + text, prompt.length + cursor, size.columns, size.rows - 2);
  useCursor().setCursorPosition({ x, y });
  const shown = rows.join("\n");
  return <Text>{shown.startsWith(prompt) ? colors.bold(prompt) + shown.slice(prompt.length) : shown}</Text>;
}

function Bar({ fraction, cells, colors }: { fraction: number; cells: number; colors: ChalkInstance }): ReactNode {
  const done = Math.round(fraction * cells);
  return (
    <Box flexShrink={0}>
      <Text>{`${colors.cyan("█".repeat(done))}${colors.dim("░".repeat(cells - done))} ${Math.floor(fraction * 100)}%`}</Text>
    </Box>
  );
}

function Busy({ view: { seconds, progress }, size, colors }: Props<"busy">): ReactNode {
  const cells = Math.min(MAX_BAR_CELLS, Math.floor(size.columns / 3));
  return (
    <Box gap={1} height={1} overflow="hidden">
      <Text>{colors.cyan(SPINNER[Math.floor(seconds * 10) % SPINNER.length])}</Text>
      {progress && <Bar fraction={progress.fraction} cells={cells} colors={colors} />}
      <Text wrap="truncate-start">{progress ? oneLine(progress.label) : "working"}</Text>
      <Box flexShrink={0}>
        <Text>{colors.dim(`${seconds.toFixed(0)} s, Ctrl-C stops`)}</Text>
      </Box>
    </Box>
  );
}

function Screen({ view, size, colors }: Props<"screen">): ReactNode {
  const lines = view.lines.slice(0, size.rows - 1).map((line) => styled(line, size.columns, colors));
  return <Text>{lines.join("\n")}</Text>;
}

export function LiveView({ view, ...terminal }: Props<View["kind"]>): ReactNode {
  switch (view.kind) {
    case "none":
      return null;
    case "prompt":
      return <Prompt view={view} {...terminal} />;
    case "busy":
      return <Busy view={view} {...terminal} />;
    case "screen":
      return <Screen view={view} {...terminal} />;
    case "pager":
      return (
        <Text wrap="truncate">{`${terminal.colors.inverse(PAGER_PROMPT)} ${terminal.colors.dim(PAGER_KEYS)}`}</Text>
      );
  }
}
