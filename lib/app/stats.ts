/** `vpp stats`: prints the statistics segment of a running router. */
import { STATS_SOCKET_NAME } from "../api/stats/layout.ts";
import { type PacketsAndBytes, type Reading, StatsReader } from "../api/stats/reader.ts";
import { defaultSocketPath } from "../cli/socket/address.ts";
import { messageOf, quoted, UserError } from "../text/errors.ts";
import { inChunks, printable } from "../text/format.ts";
import { print } from "./print.ts";

export interface StatsOptions {
  readonly socket: string | undefined;
  readonly patterns: readonly string[];
  readonly wantsJson: boolean;
}

function regexOf(pattern: string): RegExp {
  try {
    return new RegExp(pattern);
  } catch (error) {
    throw new UserError(`${quoted(pattern)} is no regular expression`, messageOf(error));
  }
}

function countText(count: number | PacketsAndBytes): string {
  return typeof count === "number" ? `${count} packets` : `${count.packets} packets, ${count.bytes} bytes`;
}

/** In the layout of VPP's `vpp_get_stats dump`. */
function* linesOf(readings: readonly Reading[]): Generator<string> {
  for (const { kind, name, value } of readings) {
    if (kind === "gauge") yield `${value.toFixed(2)} ${name}`;
    else if (kind === "names") for (const [index, text] of value.entries()) yield `[${index}]: ${text} ${name}`;
    else {
      for (const [thread, row] of value.entries()) {
        for (const [index, count] of row.entries()) yield `[${index} @ ${thread}]: ${countText(count)} ${name}`;
      }
    }
  }
}

export async function stats({
  socket = defaultSocketPath(STATS_SOCKET_NAME),
  patterns,
  wantsJson,
}: StatsOptions): Promise<void> {
  const regexes = patterns.map(regexOf);
  const readings = new StatsReader(socket).read(
    (name) => regexes.length === 0 || regexes.some((regex) => regex.test(name)),
  );
  if (readings.length === 0) throw new UserError("no counter's name matches", "`show statistics segment' lists them");
  if (wantsJson)
    return print(`${JSON.stringify(Object.fromEntries(readings.map(({ name, value }) => [name, value])))}\n`);
  for (const chunk of inChunks(linesOf(readings))) await print(printable(chunk));
}
