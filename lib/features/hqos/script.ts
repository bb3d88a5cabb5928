/** A port's part of the running configuration. */
import { scriptLine } from "../../runtime/running-config.ts";
import { formatIntegerList } from "../../text/numbers.ts";
import { formatPrefix } from "../../wire/address.ts";
import type { Port } from "./port.ts";
import { formatRate } from "./rates.ts";
import * as rules from "./settings.ts";
import { FIELDS, pipeAt, subportAt } from "./tables.ts";

type Options = Parameters<typeof scriptLine>[1];

function portOptions({ rate, bucketBytes, overheadBytes, subports, pipes, match }: rules.PortSettings): Options {
  return { rate: formatRate(rate), bktsize: bucketBytes, overhead: overheadBytes, subports, pipes, match };
}

function limitOptions({ rate, bucketBytes, classRates, periodMs }: rules.Limits): Options {
  const byClass = Object.fromEntries(classRates.map((each, tc) => [`tc${tc}`, each && formatRate(each)]));
  return { rate: rate && formatRate(rate), bktsize: bucketBytes, ...byClass, period: periodMs };
}

function profileOptions(profile: rules.Profile): Options {
  const weights = profile.weights.map((own, tc) => [`weights${tc}`, own.join(",")]);
  return { ...limitOptions(profile), ...Object.fromEntries(weights) };
}

function classOptions({ queuePackets, hasCodel, targetMs, intervalMs }: rules.ClassSettings): Options {
  return { "queue-size": queuePackets, codel: hasCodel, target: targetMs, interval: intervalMs };
}

function differences<T>(optionsOf: (settings: T) => Options, settings: T, defaults: T): Options {
  const usual = optionsOf(defaults);
  return Object.fromEntries(Object.entries(optionsOf(settings)).filter(([keyword, value]) => value !== usual[keyword]));
}

function inOrder<T>(map: ReadonlyMap<number, T>): [number, T][] {
  return [...map].sort(([a], [b]) => a - b);
}

export function* portScript(port: Port): Generator<string> {
  const { name } = port.owner;
  const line = (what: string, options: Options): string => scriptLine(`set interface hqos ${what} ${name}`, options);
  const ifAny = (what: string, key: Options, options: Options): string[] =>
    Object.keys(options).length > 0 ? [line(what, { ...key, ...options })] : [];
  yield `set interface hqos ${name} enable`;
  if (port.isPinned) yield line("placement", { thread: port.thread });
  yield* ifAny("port", {}, differences(portOptions, port.settings, rules.DEFAULT_PORT));
  for (const [subport, limits] of inOrder(port.subports)) {
    yield line("subport", { subport, ...differences(limitOptions, limits, rules.DEFAULT_SUBPORT) });
  }
  for (const [profile, settings] of inOrder(port.profiles)) {
    const options = differences(profileOptions, settings, rules.DEFAULT_PROFILE);
    yield* profile === 0 ? ifAny("profile", { profile }, options) : [line("profile", { profile, ...options })];
  }
  for (const pipes of Map.groupBy(
    inOrder(port.pipes),
    ([place, profile]) => `${subportAt(place)} ${profile}`,
  ).values()) {
    const [[first, profile]] = pipes;
    const numbers = pipes.map(([place]) => pipeAt(place));
    // Scattered pipes make a long list, which has to fit on a line.
    const runs = formatIntegerList(numbers).match(/[^,]+(,[^,]+){0,15}/g) ?? [];
    for (const pipe of runs) yield line("pipe", { subport: subportAt(first), pipe, profile });
  }
  for (const [tc, settings] of port.classes.entries()) {
    yield* ifAny("class", { tc }, differences(classOptions, settings, rules.DEFAULT_CLASS));
  }
  for (const id of FIELDS) {
    const field = port.fields.get(id);
    if (field) yield line("pktfield", { id, offset: field.offset, mask: rules.formatMask(field.mask) });
  }
  const changed = port.table.keys().filter((entry) => port.table[entry] !== rules.DEFAULT_TABLE[entry]);
  for (const [slot, entries] of Map.groupBy(changed, (entry) => port.table[entry])) {
    yield line("tctbl", { entry: formatIntegerList(entries), tc: slot >> 2, queue: slot & 3 });
  }
  for (const { prefix, subport, pipe } of port.subscribers.all()) {
    yield `set interface hqos subscriber ${name} ${formatPrefix(prefix)} subport ${subport} pipe ${pipe}`;
  }
}
