/** The commands that configure. Each also goes by VPP's spelling with `dpdk`. What one does not name stays as it is. */
import { type Arg, flag, option, optional, type Parsed, required } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { choice, decimalNumber, integer, ipPrefix, MAX_U32, type Value, word } from "../../cli/values.ts";
import { MAX_THREADS } from "../../graph/limits.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { UserError } from "../../text/errors.ts";
import { parseIntegerList } from "../../text/numbers.ts";
import type { Hqos } from "./hqos.ts";
import { parseRate } from "./rates.ts";
import * as rules from "./settings.ts";
import { CLASS_QUEUES, CLASSES, FIELDS, type FieldName, MAX_PIPES, MAX_PROFILES, MAX_SUBPORTS } from "./tables.ts";

const RATE_HELP = "bytes a second, or a rate such as 50mbit";
const rate = word({ label: "<rate>", help: RATE_HELP, parse: parseRate });
const limit = word({
  label: "<rate>",
  help: `${RATE_HELP}, or unlimited`,
  parse: (text) => (text === "unlimited" ? text : parseRate(text)),
  suggest: () => ["unlimited"],
});
const list = word({
  label: "<list>",
  help: "a number, or a list such as 0-99,200",
  parse: (text) => parseIntegerList(text, MAX_PIPES - 1),
});
const weights = word({
  label: "<weights>",
  help: "the weights of four queues, such as 8,4,2,1",
  parse: (text) => (/^\d{1,9}(,\d{1,9}){3}$/.test(text) ? text.split(",").map(Number) : undefined),
});
const mask = word({
  label: "<hex>",
  help: "up to 16 hexadecimal digits",
  parse: (text) => (/^(0x)?[0-9a-f]{1,16}$/i.test(text) ? BigInt(`0x${text.replace(/^0x/i, "")}`) : undefined),
});
const fieldName = word({
  label: FIELDS.join("|"),
  help: "subport, pipe or tc",
  parse: (text): FieldName | undefined => FIELDS.find((name, i) => text === name || text === String(i)),
  suggest: () => FIELDS,
});

export const subportOption = option("subport", integer(0, MAX_SUBPORTS - 1), "the subport's number");
export const pipeOption = option("pipe", integer(0, MAX_PIPES - 1), "the pipe's number within its subport");
export const classOption = option("tc", integer(0, CLASSES - 1), "the traffic class, of which 0 goes first");
export const queueNumber = integer(0, CLASS_QUEUES - 1);
const profileOption = required(option("profile", integer(0, MAX_PROFILES - 1), "the profile's number"));
const bucketOption = option("bktsize", integer(0, rules.MAX_BUCKET_BYTES, "<bytes>"), "the size of the token bucket");

const classRate = (tc: number): Arg<number | "unlimited" | undefined> =>
  option(`tc${tc}`, limit, `the rate of class ${tc}`);
const classWeights = (tc: number): Arg<number[] | undefined> =>
  option(`weights${tc}`, weights, `the weights in class ${tc}`);

const limitArgs = {
  rate: option("rate", limit, "the rate of all classes together"),
  bucketBytes: bucketOption,
  tc0: classRate(0),
  tc1: classRate(1),
  tc2: classRate(2),
  tc3: classRate(3),
  periodMs: option("period", integer(1, rules.MAX_MILLISECONDS, "<ms>"), "how much of its rate a class may save up"),
};

function changed<T extends object>(old: T, changes: Partial<T>): T {
  return { ...old, ...Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined)) };
}

function changedLimits(old: rules.Limits, args: Parsed<typeof limitArgs>): rules.Limits {
  const { rate, bucketBytes = old.bucketBytes, tc0, tc1, tc2, tc3, periodMs = old.periodMs } = args;
  const pick = (given: typeof rate, before?: number): number | undefined =>
    given === "unlimited" ? undefined : (given ?? before);
  const classRates = [tc0, tc1, tc2, tc3].map((given, tc) => pick(given, old.classRates[tc]));
  return { rate: pick(rate, old.rate), bucketBytes, classRates, periodMs };
}

const setting: typeof command = (name, declaration) => {
  const path = `interface hqos ${name}`.trimEnd();
  return command(`set ${path}`, { ...declaration, aliases: [`set dpdk ${path}`], isExtension: true });
};

export function schedulerCommands(hqos: Hqos, owner: Value<Interface>): Command[] {
  return [
    setting("", {
      summary: "Give an interface a hierarchical scheduler, or take it away with its settings and packets.",
      args: { owner, state: choice({ enable: "queue and shape what it sends", disable: "send at once" }) },
      run: ({ owner, state }) => hqos[state](owner),
    }),
    setting("port", {
      summary: "Set the rate of a port, and its numbers of subports and pipes.",
      args: {
        owner,
        rate: option("rate", rate, "the rate of the link"),
        bucketBytes: bucketOption,
        overheadBytes: option(
          "overhead",
          integer(0, rules.MAX_OVERHEAD_BYTES, "<bytes>"),
          "what each frame is charged on top",
        ),
        subports: option("subports", integer(1, MAX_SUBPORTS), "the number of subports"),
        pipes: option("pipes", integer(1, MAX_PIPES), "the number of pipes in each subport"),
        match: option(
          "match",
          choice({ destination: "packets go to subscribers", source: "packets come from subscribers" }),
          "the address that is looked up among the subscribers",
        ),
      },
      run({ owner, ...changes }) {
        const port = hqos.portOf(owner);
        hqos.configure(port, changed(port.settings, changes));
      },
    }),
    setting("subport", {
      summary: "Set the rates of a subport.",
      args: { owner, subport: required(subportOption), ...limitArgs, del: flag("del", "go back to the defaults") },
      run({ owner, subport, del, ...args }) {
        const port = hqos.portOf(owner);
        port.setSubport(subport, del ? rules.DEFAULT_SUBPORT : changedLimits(port.subport(subport), args));
      },
    }),
    setting("profile", {
      summary: "Create, change or delete a profile: the rates and weights that each of its pipes gets.",
      args: {
        owner,
        id: profileOption,
        ...limitArgs,
        weights: option("weights", weights, "the weights in every class"),
        weights0: classWeights(0),
        weights1: classWeights(1),
        weights2: classWeights(2),
        weights3: classWeights(3),
        del: flag("del", "delete it"),
      },
      run({ owner, id, weights, weights0, weights1, weights2, weights3, del, ...args }) {
        const port = hqos.portOf(owner);
        const old = port.profiles.get(id) ?? rules.DEFAULT_PROFILE;
        const byClass = [weights0, weights1, weights2, weights3].map((own, tc) => own ?? weights ?? old.weights[tc]);
        if (del) port.deleteProfile(id);
        else port.setProfile(id, { ...changedLimits(old, args), weights: byClass });
      },
    }),
    setting("pipe", {
      summary: "Give pipes a profile.",
      args: {
        owner,
        subport: subportOption,
        pipes: required(option("pipe", list, "the pipes' numbers within their subport")),
        profile: profileOption,
      },
      run: ({ owner, subport = 0, pipes, profile }) => hqos.portOf(owner).setPipes(subport, pipes, profile),
    }),
    setting("class", {
      summary: "Set the size of a class's queues, and whether CoDel keeps them short.",
      args: {
        owner,
        tc: required(classOption),
        queuePackets: option("queue-size", integer(1, rules.MAX_QUEUE_PACKETS, "<packets>"), "what each queue holds"),
        policy: optional(
          choice({ codel: "drop when packets wait too long", "tail-drop": "drop only when a queue is full" }),
        ),
        targetMs: option("target", decimalNumber(0.001, rules.MAX_MILLISECONDS, "<ms>"), "the delay that CoDel allows"),
        intervalMs: option("interval", integer(1, rules.MAX_MILLISECONDS, "<ms>"), "how long it may be exceeded"),
      },
      run({ owner, tc, policy, ...changes }) {
        const port = hqos.portOf(owner);
        port.setClass(tc, changed(port.classes[tc], { ...changes, hasCodel: policy && policy === "codel" }));
      },
    }),
    setting("placement", {
      summary: "Move an interface's scheduler to a thread.",
      args: { owner, thread: required(option("thread", integer(0, MAX_THREADS), "an ID from `show threads'")) },
      run: ({ owner, thread }) => hqos.place(hqos.portOf(owner), thread),
    }),
  ];
}

export function classifierCommands(hqos: Hqos, owner: Value<Interface>): Command[] {
  return [
    setting("pktfield", {
      summary: "Say which bits of a frame give its subport, its pipe, or its entry in the table of classes.",
      args: {
        owner,
        name: required(option("id", fieldName, "what the field selects")),
        offset: option("offset", integer(0, MAX_U32), "where a big-endian 64-bit word begins in the frame"),
        mask: option("mask", mask, "the field's bits in that word"),
        del: flag("del", "go back to the default"),
      },
      run({ owner, name, offset, mask, del }) {
        const field = offset === undefined || mask === undefined ? undefined : { offset, mask };
        if (!del && !field) throw new UserError("missing the field", "give it as in `offset 8 mask fff'");
        hqos.portOf(owner).setField(name, del ? undefined : field);
      },
    }),
    setting("tctbl", {
      summary: "Map DSCP values, or those of the tc field, to a class and a queue.",
      args: {
        owner,
        entries: required(option("entry", list, "the values, from 0 to 63")),
        tc: required(classOption),
        queue: required(option("queue", queueNumber, "the queue within the class")),
      },
      run: ({ owner, entries, tc, queue }) => hqos.portOf(owner).setEntries(entries, tc, queue),
    }),
    setting("subscriber", {
      summary: "Put the packets of a subscriber's prefix into a pipe.",
      args: {
        owner,
        prefix: ipPrefix(),
        subport: subportOption,
        pipe: pipeOption,
        del: flag("del", "forget the prefix"),
      },
      run({ owner, prefix, subport = 0, pipe, del }) {
        const port = hqos.portOf(owner);
        if (del) port.deleteSubscriber(prefix);
        else if (pipe !== undefined) port.setSubscriber({ prefix, subport, pipe });
        else throw new UserError("missing the pipe", "give it as in `pipe 7'");
      },
    }),
  ];
}
