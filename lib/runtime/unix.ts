/** The `unix` section: the router as a process, and the ways to its CLI. */
import { resolve } from "node:path";
import { defaultRuntimeDir, parseSocketAddress } from "../cli/socket/address.ts";
import { defineSection, type Section, type Values } from "../config/section.ts";
import { groupId } from "../system/libc.ts";
import { quoted, UserError } from "../text/errors.ts";

/** A setting that is put to use later, when a fault must still name its place. */
export interface Placed {
  readonly value: string;
  readonly place: string;
}

export interface UnixSettings {
  isInteractive?: boolean;
  isForeground?: boolean;
  noSyslog?: boolean;
  noBanner?: boolean;
  noPager?: boolean;
  noColor?: boolean;
  isLineMode?: boolean;
  prompt: string;
  historyLimit: number;
  runtimeDir: string;
  readonly listen: Placed[];
  script?: Placed;
  logFile?: Placed;
  group?: Placed;
  pidFile?: Placed;
}

export const MAX_HISTORY_LIMIT = 100_000;

type KeysOf<V> = { [K in keyof UnixSettings]-?: V extends UnixSettings[K] ? K : never }[keyof UnixSettings];

function turnOn(key: KeysOf<boolean>): (unix: UnixSettings) => void {
  return (unix) => {
    unix[key] = true;
  };
}

function placed(values: Values, expected: string): Placed {
  return { value: values.word(expected), place: values.place };
}

function take(key: KeysOf<Placed>, expected: string): (unix: UnixSettings, values: Values) => void {
  return (unix, values) => {
    unix[key] = placed(values, expected);
  };
}

export const unixSection: Section<UnixSettings> = defineSection<UnixSettings>({
  name: "unix",
  defaults: () => ({ prompt: "vpp# ", historyLimit: 1000, runtimeDir: defaultRuntimeDir(), listen: [] }),
  keys: {
    interactive: turnOn("isInteractive"),
    nodaemon: turnOn("isForeground"),
    nosyslog: turnOn("noSyslog"),
    nobanner: turnOn("noBanner"),
    nocolor: turnOn("noColor"),
    "cli-no-banner": turnOn("noBanner"),
    "cli-no-pager": turnOn("noPager"),
    "cli-line-mode": turnOn("isLineMode"),
    exec: take("script", "a file name"),
    "startup-config": take("script", "a file name"),
    log: take("logFile", "a file name"),
    gid: take("group", "a group's name or number"),
    pidfile: take("pidFile", "a file name"),
    "cli-listen": (unix, values) => {
      const listen = placed(values, "a path, or an address such as localhost:5002");
      const address = parseSocketAddress(listen.value);
      if ("port" in address && address.port > 0xffff) {
        throw new UserError(`unix cli-listen: there is no port ${address.port}`, "the highest is 65535").at(
          listen.place,
        );
      }
      unix.listen.push(listen);
    },
    "cli-prompt": (unix, values) => {
      unix.prompt = `${values.word("a prompt").trimEnd()} `;
    },
    "cli-history-limit": (unix, values) => {
      unix.historyLimit = values.integer(0, MAX_HISTORY_LIMIT);
    },
    "runtime-dir": (unix, values) => {
      unix.runtimeDir = resolve(values.word("a folder"));
    },
    "use-current-dir": (unix) => {
      unix.runtimeDir = process.cwd();
    },
  },
  ignored: "full-coredump coredump-size= poll-sleep-usec= cli-pager-buffer-limit=",
});

/** As in VPP, the relative name of a socket or pid file is one in the runtime folder. */
export function runtimePath(unix: UnixSettings, name: string): string {
  return resolve(unix.runtimeDir, name);
}

/** The group that may open the router's sockets, besides their owner. */
export function socketGroup({ group }: UnixSettings): number | undefined {
  if (!group) return undefined;
  const id = groupId(group.value);
  if (id !== undefined) return id;
  const hint = "create it with groupadd, or leave `gid' out";
  throw new UserError(`unix gid: there is no group ${quoted(group.value)}`, hint).at(group.place);
}
