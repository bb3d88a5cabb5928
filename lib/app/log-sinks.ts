/** Where the log goes outside the router: standard error, syslog and the file of `unix { log }`. */
import { closeSync, constants, mkdirSync, openSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { formatEntry, formatTime, LEVELS } from "../runtime/log.ts";
import type { Router } from "../runtime/router.ts";
import { type Placed, unixSection } from "../runtime/unix.ts";
import { syslog } from "../system/libc.ts";
import { quoted, reasonOf, UserError } from "../text/errors.ts";
import { oneLine } from "../text/format.ts";

function openLogFile({ value: path, place }: Placed): number {
  const { O_WRONLY, O_CREAT, O_APPEND, O_NONBLOCK } = constants;
  try {
    mkdirSync(dirname(path), { recursive: true });
    return openSync(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK, 0o640);
  } catch (error) {
    throw new UserError(`cannot write the log ${quoted(path)}: ${reasonOf(error)}`).at(place);
  }
}

/** The file gets every command too. SIGHUP opens it again, for logrotate. */
function logToFile(router: Router, file: Placed): void {
  const log = router.log.logger("unix");
  let fd = openLogFile(file);
  let isFailing = false;
  const append = (line: string): void => {
    try {
      writeSync(fd, `${line}\n`);
      isFailing = false;
    } catch (error) {
      if (isFailing) return;
      isFailing = true;
      log("error", `cannot write the log ${quoted(file.value)}: ${reasonOf(error)}`);
    }
  };
  router.log.sinks.push((entry) => append(formatEntry(entry)));
  router.commandRun.on((line) =>
    append(`${formatTime(router.unixSeconds())} ${oneLine(line().replace(/\s*\n\s*/g, " "))}`),
  );
  process.on("SIGHUP", () => {
    try {
      const old = fd;
      fd = openLogFile(file);
      closeSync(old);
    } catch (error) {
      log("error", reasonOf(error));
    }
  });
}

/** `show` takes the lines for the terminal that started the router. */
export function attachLogSinks(router: Router, show: (line: string) => void): void {
  const { logFile, noSyslog, isInteractive } = router.config.get(unixSection);
  if (logFile) logToFile(router, logFile);
  router.log.sinks.push(({ level, className, text }) => {
    show(`vpp: ${className}: ${text}`);
    if (!noSyslog && !isInteractive) syslog(LEVELS.indexOf(level), `${className}: ${text}`);
  });
}
