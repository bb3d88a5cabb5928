/** The log: a ring of recent entries, and sinks for those that matter outside the router. */
import { defineSection, type Keys } from "../config/section.ts";
import { left, printable } from "../text/format.ts";

/** The first eight are syslog's severities, in its order. */
export const LEVELS = ["emerg", "alert", "crit", "error", "warn", "notice", "info", "debug", "disabled"] as const;
export type Level = (typeof LEVELS)[number];

export interface ClassSettings {
  /** The least severe level that the ring keeps. */
  level?: Level;
  /** The least severe level that goes to syslog, standard error and the log file. */
  syslogLevel?: Level;
  /** Entries per second. */
  rateLimit?: number;
}

export interface LogSettings {
  size: number;
  /** How long a class stays silent after the second in which it went over its rate limit. */
  unthrottleSeconds: number;
  readonly defaults: Required<ClassSettings>;
  readonly classes: Map<string, ClassSettings>;
}

export const MAX_LOG_SIZE = 1 << 20;
export const MAX_RATE_LIMIT = 1_000_000;
export const MAX_UNTHROTTLE_SECONDS = 3600;
export const MAX_CLASSES = 1024;
const MAX_TEXT_LENGTH = 4096;

export function parseClassName(word: string): string | undefined {
  return /^[\w./-]{1,64}$/.test(word) ? word : undefined;
}

const classKeys: Keys<ClassSettings> = {
  keys: {
    level: (settings, values) => {
      settings.level = values.oneOf(LEVELS);
    },
    "syslog-level": (settings, values) => {
      settings.syslogLevel = values.oneOf(LEVELS);
    },
    "rate-limit": (settings, values) => {
      settings.rateLimit = values.integer(1, MAX_RATE_LIMIT);
    },
  },
  ignored: "kmsg-level=",
};

export const loggingSection = defineSection<LogSettings>({
  name: "logging",
  defaults: () => ({
    size: 512,
    unthrottleSeconds: 0,
    defaults: { level: "notice", syslogLevel: "notice", rateLimit: 50 },
    classes: new Map(),
  }),
  keys: {
    size: (settings, values) => {
      settings.size = values.integer(1, MAX_LOG_SIZE);
    },
    "unthrottle-time": (settings, values) => {
      settings.unthrottleSeconds = values.integer(0, MAX_UNTHROTTLE_SECONDS);
    },
    "default-log-level": ({ defaults }, values) => {
      defaults.level = values.oneOf(LEVELS);
    },
    "default-syslog-log-level": ({ defaults }, values) => {
      defaults.syslogLevel = values.oneOf(LEVELS);
    },
    class: ({ classes }, values) => {
      const name = values.parsed("the name of a class", parseClassName);
      classes.set(name, values.block({}, classKeys));
    },
  },
  ignored: "default-kmsg-log-level=",
});

export interface LogEntry {
  readonly unixSeconds: number;
  readonly level: Level;
  readonly className: string;
  readonly text: string;
}

/** Writes to one class of the log. */
export type Logger = (level: Level, text: string) => void;

export function formatTime(unixSeconds: number): string {
  return new Date(unixSeconds * 1000)
    .toISOString()
    .slice(0, -1)
    .replaceAll("-", "/")
    .replace("T", " ")
    .replace(".", ":");
}

export function formatEntry({ unixSeconds, level, className, text }: LogEntry): string {
  return `${formatTime(unixSeconds)} ${left(level, 10)} ${left(className, 14)} ${text}`;
}

function passes(level: Level, threshold: Level): boolean {
  return threshold !== "disabled" && LEVELS.indexOf(level) <= LEVELS.indexOf(threshold);
}

export class Log {
  readonly settings: LogSettings;
  readonly sinks: ((entry: LogEntry) => void)[] = [];
  private readonly unixSeconds: () => number;
  private readonly rates = new Map<string, { second: number; count: number }>();
  private ring: LogEntry[] = [];

  constructor(settings: LogSettings, unixSeconds: () => number) {
    this.settings = settings;
    this.unixSeconds = unixSeconds;
  }

  get classNames(): string[] {
    return [...new Set([...this.rates.keys(), ...this.settings.classes.keys()])].sort();
  }

  get entries(): LogEntry[] {
    return this.ring.slice(-this.settings.size);
  }

  settingsOf(className: string): Required<ClassSettings> {
    return { ...this.settings.defaults, ...this.settings.classes.get(className) };
  }

  logger(className: string): Logger {
    const rate = this.rates.get(className) ?? { second: 0, count: 0 };
    this.rates.set(className, rate);
    return (level, text) => {
      const { level: ringLevel, syslogLevel, rateLimit } = this.settingsOf(className);
      if (!passes(level, ringLevel) && !passes(level, syslogLevel)) return;
      const unixSeconds = this.unixSeconds();
      const second = Math.floor(unixSeconds);
      const silentSeconds = rate.count > rateLimit ? this.settings.unthrottleSeconds : 0;
      if (second > rate.second + silentSeconds) Object.assign(rate, { second, count: 0 });
      if (++rate.count > rateLimit + 1) return;
      const shown = rate.count > rateLimit ? `over ${rateLimit} entries in a second: the rest are left out` : text;
      // One entry is one line, so that no text can forge another.
      const line = printable(shown.slice(0, MAX_TEXT_LENGTH)).replace(/\n\s*/g, " | ");
      const entry = { unixSeconds, level, className, text: line };
      if (passes(level, ringLevel) && this.ring.push(entry) >= 2 * this.settings.size) this.ring = this.entries;
      if (passes(level, syslogLevel)) for (const sink of this.sinks) sink(entry);
    };
  }

  clear(): void {
    this.ring = [];
  }
}
