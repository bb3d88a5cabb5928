import { option } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { integer, restOfLine, word } from "../../cli/values.ts";
import { UserError } from "../../text/errors.ts";
import { left } from "../../text/format.ts";
import {
  formatEntry,
  LEVELS,
  loggingSection,
  MAX_CLASSES,
  MAX_LOG_SIZE,
  MAX_RATE_LIMIT,
  MAX_UNTHROTTLE_SECONDS,
  parseClassName,
} from "../log.ts";
import type { Router } from "../router.ts";
import { scriptLine } from "../running-config.ts";

export function logCommands({ log }: Router): Command[] {
  const level = word({
    label: "<level>",
    help: `one of ${LEVELS.join(", ")}`,
    parse: (text) => LEVELS.find((each) => each === text),
    suggest: () => LEVELS,
  });
  // A class exists from its first entry on, and may be set up before that.
  const logClass = word({
    label: "<class>",
    help: "a class of entries",
    parse: parseClassName,
    suggest: () => log.classNames,
  });
  const logTest = log.logger("test");
  return [
    show("show logging", {
      summary: "Show the recent entries of the log.",
      data: () => log.entries,
      text: (entries) => entries.map(formatEntry),
    }),
    show("show logging configuration", {
      summary: "Show the log's size, and the levels of each class.",
      data: () => ({
        size: log.settings.size,
        classes: log.classNames.map((name) => ({ name, ...log.settingsOf(name) })),
      }),
      text: ({ size, classes }) => [
        `Log Buffer Size: ${size} entries`,
        ...[{ name: "Class", level: "Level", syslogLevel: "Syslog Level", rateLimit: "Rate Limit" }, ...classes].map(
          (row) => `${left(row.name, 22)} ${left(row.level, 14)} ${left(row.syslogLevel, 14)} ${row.rateLimit}`,
        ),
      ],
    }),
    command("clear logging", { summary: "Empty the log.", run: () => log.clear() }),
    command("set logging size", {
      summary: "Set how many entries the log keeps.",
      args: { size: integer(1, MAX_LOG_SIZE) },
      run({ size }) {
        log.settings.size = size;
      },
    }),
    command("set logging unthrottle-time", {
      summary: "Set for how many more seconds a class stays silent once it is over its rate limit.",
      args: { seconds: integer(0, MAX_UNTHROTTLE_SECONDS) },
      run({ seconds }) {
        log.settings.unthrottleSeconds = seconds;
      },
    }),
    command("set logging class", {
      summary: "Set the levels and the rate limit of one class of entries.",
      args: {
        name: logClass,
        level: option("level", level, "the least severe level that the log keeps"),
        syslogLevel: option("syslog-level", level, "the least severe level that leaves the router"),
        rateLimit: option("rate-limit", integer(1, MAX_RATE_LIMIT), "entries per second"),
      },
      run({ name, ...changes }) {
        const given = Object.entries(changes).filter(([, value]) => value !== undefined);
        if (given.length === 0) throw new UserError("give a level, a syslog-level or a rate-limit");
        if (log.settings.classes.size >= MAX_CLASSES && !log.settings.classes.has(name)) {
          throw new UserError(`no room for more classes: the limit is ${MAX_CLASSES}`);
        }
        log.settings.classes.set(name, { ...log.settings.classes.get(name), ...Object.fromEntries(given) });
      },
    }),
    command("test log", {
      summary: "Write an entry to the log, in the class `test'.",
      args: { level, text: restOfLine },
      run: ({ level, text }) => logTest(level, text),
    }),
  ];
}

/** The settings as they are now, whether a command or the start-up file made them. */
export function* logLines({ log }: Router): Generator<string> {
  const { size, unthrottleSeconds, classes } = log.settings;
  if (size !== loggingSection.defaults().size) yield `set logging size ${size}`;
  if (unthrottleSeconds > 0) yield `set logging unthrottle-time ${unthrottleSeconds}`;
  for (const name of [...classes.keys()].sort()) {
    const { level, syslogLevel, rateLimit } = classes.get(name) ?? {};
    const settings = { level, "syslog-level": syslogLevel, "rate-limit": rateLimit };
    if (level || syslogLevel || rateLimit) yield scriptLine(`set logging class ${name}`, settings);
  }
}
