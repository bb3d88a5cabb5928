/** `show running-config`: each feature contributes the commands that rebuild its part on an empty router. */
import { asWord } from "../cli/input.ts";

/** The parts of the script, in order. A line may name only what an earlier line has created. */
const STAGES = [
  "system",
  "tables",
  "devices",
  "sub-interfaces",
  "interface settings",
  "addresses",
  "neighbors",
  "routes",
  "features",
  "feature arcs",
  "streams",
] as const;
export type Stage = (typeof STAGES)[number];

export const FORMAT_VERSION = 1;

export class RunningConfig {
  private readonly parts: { stage: Stage; lines: () => Iterable<string> }[] = [];

  /**
   * Parts of one stage print in the order in which they were added. `lines` leaves out defaults and learned state,
   * sorts by name rather than by index, and passes users' text through `asWord` or `scriptLine`.
   */
  add(stage: Stage, lines: () => Iterable<string>): void {
    this.parts.push({ stage, lines });
  }

  *lines(): Generator<string> {
    yield `# vpp running-config, format ${FORMAT_VERSION}`;
    for (const stage of STAGES) {
      let isFirst = true;
      for (const line of this.linesOf(stage)) {
        if (isFirst) yield* ["", `# ${stage}`];
        isFirst = false;
        yield line;
      }
    }
  }

  private *linesOf(stage: Stage): Generator<string> {
    for (const part of this.parts) if (part.stage === stage) yield* part.lines();
  }
}

/** `start`, and then each keyword with its value, quoted if need be. True is a flag; false and undefined are left out. */
export function scriptLine(start: string, options: Record<string, string | number | boolean | undefined>): string {
  const words = Object.entries(options).flatMap(([keyword, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? [keyword] : [keyword, asWord(String(value))];
  });
  return [start, ...words].join(" ");
}
