import { option } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { existing, integer, restOfLine, word } from "../../cli/values.ts";
import { left } from "../../text/format.ts";
import { formatEntry, LEVELS, MAX_LOG_SIZE, MAX_RATE_LIMIT } from "../log.ts";
import type { Router } from "../router.ts";

export function logCommands({ log }: Router): Command[] {
  const level = word({
    label: "<level>",
    help: `one of ${LEVELS.join(", ")}`,
    parse: (text) => LEVELS.find((each) => each === text),
    suggest: () => LEVELS,
  });
  const logClass = existing(
    "class",
    (name) => log.classNames.find((each) => each === name),
    () => log.classNames,
  );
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
