import { flag, optional, repeated } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, integer, MAX_U32 } from "../../cli/values.ts";
import { tmpFile, writeTmpFile } from "../../runtime/tmp-file.ts";
import { inChunks, right } from "../../text/format.ts";
import { chromeTraceLines } from "./chrome-trace.ts";
import { MAX_EVENTS } from "./dispatches.ts";
import { EVENT_KINDS, type EventLog, type LogEvent } from "./event-log.ts";

const DEFAULT_SHOWN = 250;

function eventLine({ kind, name, startSeconds, seconds, vectors }: LogEvent, track: string): string {
  const what = kind === "barrier" ? kind : `${kind} ${name}`;
  const packets = vectors === undefined ? "" : `, ${vectors} vectors`;
  const duration = seconds === undefined ? "" : `, ${(seconds * 1e6).toFixed(3)} us`;
  return `${right(startSeconds.toFixed(9), 18)}: ${track}: ${what}${packets}${duration}`;
}

export function eventLogCommands(log: EventLog): Command[] {
  const capacity = (): number => log.ringSize * log.trackNames.length;
  const kind = choice({
    dispatch: "each run of a node",
    barrier: "each stop of the graph threads",
    cli: "each command",
    api: "each API message",
    process: "each wake-up of a process",
  });
  return [
    command("event-logger start", {
      summary: "Start the event log.",
      isExtension: true,
      run() {
        log.start();
        return "Started the event logger...";
      },
    }),
    command("event-logger restart", {
      summary: "Go on with the event log after a stop.",
      run() {
        log.start();
        return "Restarted the event logger...";
      },
    }),
    command("event-logger trace", {
      summary: "Start the event log for some kinds of event, or for all.",
      args: { kinds: repeated(optional(kind)), disable: flag("disable", "stop it") },
      run: ({ kinds, disable }) => (disable ? log.stop() : log.start(kinds.length > 0 ? kinds : EVENT_KINDS)),
    }),
    command("event-logger stop", {
      summary: "Stop the event log, and keep its events.",
      run() {
        log.stop();
        return "Stopped the event logger...";
      },
    }),
    command("event-logger clear", { summary: "Forget the events.", run: () => log.clear() }),
    command("event-logger resize", {
      summary: "Set how many events each thread keeps, forget those that are there, and start.",
      args: { size: integer(1, MAX_EVENTS, "<events>") },
      run({ size }) {
        log.resize(size);
        log.start();
        return "Resized ring and restarted the event logger...";
      },
    }),
    command("event-logger save", {
      summary: "Write the events as Chrome trace JSON, which Perfetto opens.",
      isTransient: true,
      args: { path: tmpFile },
      run({ path }) {
        const events = log.events();
        writeTmpFile(path, inChunks(chromeTraceLines(log.trackNames, events)));
        return `Saving ${events.length} of ${capacity()} events to ${path}`;
      },
    }),
    show("show event-logger", {
      summary: `Show the last events: ${DEFAULT_SHOWN} by default.`,
      args: { count: optional(integer(1, MAX_U32, "<events>")), all: flag("all", "all of them") },
      data({ all, count = DEFAULT_SHOWN }) {
        const events = log.events();
        return { total: events.length, isRunning: log.isRunning, events: all ? events : events.slice(-count) };
      },
      *text({ total, isRunning, events }) {
        yield `${total} of ${capacity()} events in buffer, logger ${isRunning ? "running" : "stopped"}`;
        for (const event of events) yield eventLine(event, log.trackNames[event.track]);
      },
    }),
  ];
}
