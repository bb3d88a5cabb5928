/** The files that tell programs how to look up names: as the host has them, and as the lab shows them. */
import { existsSync } from "node:fs";
import { replaceFiles } from "../../system/mounts.ts";
import { UserError } from "../../text/errors.ts";
import { readTextFile } from "../../text/files.ts";
import { formatAddress, type IpAddress, isLinkLocal6, parseAddress } from "../../wire/address.ts";

const RESOLV_CONF = "/etc/resolv.conf";
const HOSTS = "/etc/hosts";
const NSSWITCH_CONF = "/etc/nsswitch.conf";
/** The C library would ask the host's cache there, and get the host's answers. */
const NSCD_FOLDER = "/var/run/nscd";
/** What the C library asks when the file names none. */
const LOCAL_SERVER: IpAddress = { family: 4, value: 0x7f000001n };

function linesOf(text: string): string[][] {
  const lines = text.split("\n").map((line) => line.replace(/#.*/, "").trim());
  return lines.filter(Boolean).map((line) => line.split(/\s+/));
}

function textOf(lines: readonly string[][]): string {
  return lines.map((words) => `${words.join(" ")}\n`).join("");
}

function readResolvConf(): string[][] {
  if (!existsSync(RESOLV_CONF)) throw new UserError(`there is no ${RESOLV_CONF} to replace`, "an empty one will do");
  return linesOf(readTextFile(RESOLV_CONF));
}

export function hostNameServers(): IpAddress[] {
  const named = readResolvConf().filter(([keyword]) => keyword === "nameserver");
  const usable = named.flatMap(([, text = ""]) => parseAddress(text) ?? []).filter((each) => !isLinkLocal6(each));
  if (named.length > 0 && usable.length === 0) {
    throw new UserError(`the lab can use no name server of ${RESOLV_CONF}`, "give one with --name-server");
  }
  return named.length > 0 ? usable : [LOCAL_SERVER];
}

/** A name with an IPv4 address gets the IPv6 address that DNS64 would give it. `localhost` stays the lab's own. */
function translatedHosts(text: string, translate: (address: IpAddress) => IpAddress): string {
  const lines = linesOf(text).flatMap(([first, ...names]) => {
    const address = parseAddress(first);
    if (address?.family !== 4 || address.value === 0n) return [[first, ...names]];
    const isLocal = (name: string): boolean => /(^|\.)localhost(\d|\.|$)/i.test(name);
    const others = names.filter((name) => !isLocal(name));
    return [[first, ...names.filter(isLocal)], others.length > 0 ? [formatAddress(translate(address)), ...others] : []];
  });
  return textOf(lines.filter((words) => words.length > 1));
}

/** For the programs that this thread starts from now on. */
export function showLabFiles(resolver: IpAddress, translate: (address: IpAddress) => IpAddress): void {
  const kept = readResolvConf().filter(([keyword]) => ["search", "domain", "options"].includes(keyword));
  const contents: Record<string, string> = {
    [RESOLV_CONF]: textOf([["nameserver", formatAddress(resolver)], ...kept]),
  };
  if (existsSync(HOSTS)) contents[HOSTS] = translatedHosts(readTextFile(HOSTS), translate);
  // Other sources, such as systemd-resolved, would answer from outside the lab.
  if (existsSync(NSSWITCH_CONF))
    contents[NSSWITCH_CONF] = readTextFile(NSSWITCH_CONF).replace(/^hosts:.*/m, "hosts: files dns");
  replaceFiles(contents, existsSync(NSCD_FOLDER) ? [NSCD_FOLDER] : []);
}
