/** Events in the JSON of Chrome's Trace Event Format, which Perfetto opens. */
import type { LogEvent } from "./event-log.ts";

const FORMAT_VERSION = 1;
const PID = 1;

function microseconds(seconds: number): number {
  return Math.round(seconds * 1e9) / 1e3;
}

function traceEvent({ kind, track, name, startSeconds, seconds, vectors }: LogEvent): object {
  const timing = seconds === undefined ? { ph: "i", s: "t" } : { ph: "X", dur: microseconds(seconds) };
  const args = vectors === undefined ? undefined : { vectors };
  return { name, cat: kind, pid: PID, tid: track + 1, ts: microseconds(startSeconds), ...timing, args };
}

export function* chromeTraceLines(trackNames: readonly string[], events: readonly LogEvent[]): Generator<string> {
  yield `{"displayTimeUnit":"ns","otherData":{"format":"vpp event log","version":${FORMAT_VERSION}},"traceEvents":[`;
  yield JSON.stringify({ name: "process_name", ph: "M", pid: PID, args: { name: "vpp" } });
  for (const [track, name] of trackNames.entries()) {
    yield `,${JSON.stringify({ name: "thread_name", ph: "M", pid: PID, tid: track + 1, args: { name } })}`;
  }
  for (const event of events) yield `,${JSON.stringify(traceEvent(event))}`;
  yield "]}";
}
