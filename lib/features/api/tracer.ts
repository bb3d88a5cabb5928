/** The API trace: saving it, and reading and replaying files. */

import { isBinaryTrace, readBinaryTrace, writeBinaryTrace } from "../../api/trace/binary.ts";
import { jsonLines, readJsonTrace } from "../../api/trace/json.ts";
import { type ReplayResult, replay } from "../../api/trace/replay.ts";
import { DEFAULT_TRACE_ITEMS, MAX_TRACE_BYTES, MAX_TRACE_ITEMS } from "../../api/trace/ring.ts";
import { type Trace, type Traced, traceOf } from "../../api/trace/trace.ts";
import { isVppTrace, readVppTrace } from "../../api/trace/vpp-binary.ts";
import type { Session } from "../../cli/session.ts";
import { defineSection } from "../../config/section.ts";
import type { Router } from "../../runtime/router.ts";
import { createPrivateTmpFile, tmpPath } from "../../runtime/tmp-file.ts";
import { decodeText } from "../../text/encoding.ts";
import { explain, quoted, UserError } from "../../text/errors.ts";
import { readFileWithin } from "../../text/files.ts";
import { inChunks } from "../../text/format.ts";

export type Direction = "rx" | "tx";

const MAX_FILE_BYTES = 2 * MAX_TRACE_BYTES;

function turnOn(settings: { isOn: boolean }): void {
  settings.isOn = true;
}

export const traceSection = defineSection<{ isOn: boolean; items: number }>({
  name: "api-trace",
  defaults: () => ({ isOn: false, items: DEFAULT_TRACE_ITEMS }),
  keys: {
    on: turnOn,
    enable: turnOn,
    nitems: (settings, values) => {
      settings.items = values.integer(1, MAX_TRACE_ITEMS);
    },
  },
  ignored: "save-api-table=",
});

export class Tracer {
  savesPostMortem: boolean;
  private readonly router: Router;
  private readonly replaying = new Set<string>();

  constructor(router: Router) {
    const { isOn, items } = router.config.get(traceSection);
    this.router = router;
    this.savesPostMortem = isOn;
    if (isOn) router.api.traces.rx.turnOn(items);
    router.crashed.on(() => this.savePostMortem());
  }

  current(direction: Direction): Trace {
    const { table, traces } = this.router.api;
    return traceOf(table, traces[direction].messages(), traces[direction].hasWrapped);
  }

  /** Returns a line that says where it went. */
  save(trace: Trace, path: string, form: "binary" | "json"): string {
    createPrivateTmpFile(path, form === "json" ? inChunks(jsonLines(trace)) : [writeBinaryTrace(trace)]);
    return `API trace saved to ${path}`;
  }

  /** Reads and checks all of a file, whichever form it has. */
  load(path: string): Trace {
    const { table } = this.router.api;
    const file = readFileWithin(path, MAX_FILE_BYTES);
    try {
      if (isBinaryTrace(file)) return readBinaryTrace(table, file);
      if (isVppTrace(file)) return readVppTrace(table, file);
      const text = decodeText(file);
      if (/^\s*[[{]/.test(text)) return readJsonTrace(table, text);
      throw new UserError("it is no API trace", "`api trace save' and `api trace save-json' write them");
    } catch (error) {
      throw error instanceof UserError ? error.at(path) : error;
    }
  }

  /** A trace may hold the very command that replays it. */
  async replay(path: string, entries: readonly Traced[], session: Session): Promise<ReplayResult> {
    if (this.replaying.has(path)) throw new UserError(`${quoted(path)} is being replayed already`);
    this.replaying.add(path);
    try {
      return await replay(this.router.api, entries, session);
    } finally {
      this.replaying.delete(path);
    }
  }

  private savePostMortem(): void {
    if (!this.savesPostMortem) return;
    const log = this.router.log.logger("api");
    this.savesPostMortem = false;
    try {
      log("crit", this.save(this.current("rx"), tmpPath(`api_post_mortem.${process.pid}`), "binary"));
    } catch (error) {
      log("crit", explain(error));
    }
  }
}
