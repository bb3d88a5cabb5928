/** The names that were looked up in the lab, and the flows that left it. */
import type { AnswerFacts } from "../dns/index.ts";

const MAX_KEPT = 4096;
const MAX_SHOWN = 20;

/** All the flows of a protocol to one place. */
export class Tally {
  flows = 0;
  bytesOut = 0;
  bytesIn = 0;
  failure: string | undefined;
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function firstOf(lines: readonly string[]): string[] {
  return lines.length > MAX_SHOWN
    ? [...lines.slice(0, MAX_SHOWN), `  and ${lines.length - MAX_SHOWN} more`]
    : [...lines];
}

export class Report {
  private readonly names = new Map<string, AnswerFacts>();
  private readonly tallies = new Map<string, Tally>();

  /** Of the answers for a name, that to AAAA says the most. */
  noteAnswer(answer: AnswerFacts): void {
    const isNew = !this.names.has(answer.name);
    if (isNew ? this.names.size < MAX_KEPT : answer.type === "AAAA") this.names.set(answer.name, answer);
  }

  noteFlow(place: string): Tally {
    const tally = this.tallies.get(place) ?? new Tally();
    if (this.tallies.size < MAX_KEPT) this.tallies.set(place, tally);
    tally.flows++;
    return tally;
  }

  lines(): string[] {
    const names = Array.from(this.names.values(), ({ name, type, code, data }) => {
      return `  ${name} ${type}: ${data.join(" ") || (code === "NOERROR" ? "no address" : code)}`;
    });
    const flows = Array.from(this.tallies, ([place, { flows, bytesOut, bytesIn, failure }]) => {
      return `  ${place}: ${counted(flows, "flow")}, ${bytesOut} bytes out, ${bytesIn} in${failure ? `, ${failure}` : ""}`;
    });
    const total = this.tallies.values().reduce((sum, tally) => sum + tally.flows, 0);
    const title = `vpp lab: ${counted(names.length, "name")} looked up, ${counted(total, "flow")} through NAT64`;
    return [title, ...firstOf(names), ...firstOf(flows)];
  }
}
