import { jsonLines } from "../../api/trace/json.ts";
import { MAX_TRACE_ITEMS, type TraceRing } from "../../api/trace/ring.ts";
import { jsonOf, type Trace } from "../../api/trace/trace.ts";
import { flag, option, type Parsed } from "../../cli/args.ts";
import { type Command, command, type Output, show } from "../../cli/command.ts";
import type { Session } from "../../cli/session.ts";
import { filePath, integer, MAX_U32 } from "../../cli/values.ts";
import type { Router } from "../../runtime/router.ts";
import { tmpFile } from "../../runtime/tmp-file.ts";
import { UserError } from "../../text/errors.ts";
import type { Direction, Tracer } from "./tracer.ts";

const position = integer(0, MAX_U32);

const modifiers = {
  tx: flag("tx", "the replies and events, not the requests"),
  items: option("nitems", integer(1, MAX_TRACE_ITEMS), "with `on': how many messages to keep"),
  first: option("first", position, "start at this message, counting from 0"),
  last: option("last", position, "end with this message"),
  postMortemOn: flag("post-mortem-on", "save the requests in /tmp/api_post_mortem.PID if the router dies"),
  postMortemOff: flag("post-mortem-off", "save nothing if the router dies"),
};

const actions = {
  on: flag("on|enable", "start tracing"),
  off: flag("off", "stop tracing, and keep the trace"),
  free: flag("free", "stop tracing, and forget the trace"),
  status: flag("status", "say how full the trace is"),
  save: option("save", tmpFile, "write the trace to a new binary file in /tmp"),
  saveJson: option("save-json", tmpFile, "write the trace to a new JSON file in /tmp"),
  dump: flag("dump", "print the trace"),
  dumpJson: flag("dump-json", "print the trace as JSON"),
  dumpFile: option("dump-file", filePath, "print a file"),
  dumpFileJson: option("dump-file-json|tojson", filePath, "print a file as JSON"),
  replay: option("replay|replay-json", filePath, "run the requests in a file of either form"),
};

type Words = Parsed<typeof modifiers & typeof actions>;

function statusLine(direction: Direction, { capacity, count, isOn, hasWrapped }: TraceRing): string {
  const name = `${direction.toUpperCase()} trace`;
  if (capacity === 0) return `${name}: not yet configured.`;
  const state = `${isOn ? "is" : "is not"} enabled, ${hasWrapped ? "has" : "has not"} wrapped`;
  return `${name}: used ${count} of ${capacity} items, ${state}`;
}

function* textLines({ entries }: Trace): Generator<string> {
  for (const entry of entries) {
    const { _msgname, _crc, ...fields } = jsonOf(entry);
    yield `vl_api_${_msgname}_t:`;
    for (const [field, value] of Object.entries(fields)) {
      yield `  ${field}: ${typeof value === "string" ? value.trimEnd() : JSON.stringify(value)}`;
    }
  }
}

function select(trace: Trace, { first = 0, last = Infinity }: Words): Trace {
  if (first > last || (first > 0 && first >= trace.entries.length)) {
    throw new UserError(`no message lies in that range: the trace has ${trace.entries.length}, counting from 0`);
  }
  return { ...trace, entries: trace.entries.slice(first, last + 1) };
}

async function useFile(tracer: Tracer, path: string, words: Words, session: Session): Promise<Output> {
  const trace = select(tracer.load(path), words);
  if (!words.replay) return words.dumpFile ? textLines(trace) : jsonLines(trace);
  const { replayed, skipped, refused } = await tracer.replay(path, trace.entries, session);
  return [
    ...(trace.hasWrapped ? ["Note: the trace had wrapped, so its oldest messages are missing"] : []),
    `Replayed ${replayed} messages, and skipped ${skipped} that change nothing`,
    ...(refused > 0 ? [`${refused} were refused: \`show log' says why`] : []),
  ];
}

function useRing(tracer: Tracer, direction: Direction, ring: TraceRing, words: Words): Output | undefined {
  const path = words.save ?? words.saveJson;
  if (words.on) ring.turnOn(words.items);
  if (words.off) ring.isOn = false;
  if (words.free) ring.free();
  if (words.status) return statusLine(direction, ring);
  if (!path && !words.dump && !words.dumpJson) return undefined;
  if (ring.capacity === 0) throw new UserError("API Trace data not present", "start it with `api trace on'");
  const trace = select(tracer.current(direction), words);
  if (path) return tracer.save(trace, path, words.save ? "binary" : "json");
  return words.dump ? textLines(trace) : jsonLines(trace);
}

export function traceCommands({ api: { traces } }: Router, tracer: Tracer): Command[] {
  return [
    command("api trace", {
      summary: "Record the messages of the binary API, and save, print or replay them.",
      isTransient: true,
      args: { ...actions, ...modifiers },
      run(words, session) {
        const given = Object.keys(actions).filter((action) => words[action as keyof Words]);
        const setsPostMortem = words.postMortemOn || words.postMortemOff;
        if (given.length > 1 || (given.length === 0 && !setsPostMortem)) {
          const all = Object.values(actions).map(({ keywords }) => keywords[0]);
          throw new UserError(`give one of ${all.join(", ")}`);
        }
        if (setsPostMortem) tracer.savesPostMortem = words.postMortemOn;
        const file = words.dumpFile ?? words.dumpFileJson ?? words.replay;
        const direction = words.tx ? "tx" : "rx";
        if (file) return useFile(tracer, session.resolve(file), words, session);
        return useRing(tracer, direction, traces[direction], words);
      },
    }),
    show("show api trace-status", {
      summary: "Say how full the traces of requests and of replies are.",
      data: () => (["rx", "tx"] as const).map((direction) => statusLine(direction, traces[direction])),
      text: (lines) => lines,
    }),
  ];
}
