import { refuseUnsupported } from "../../api/errors.ts";
import { flag, option, optional } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { choice, integer, MAX_U32, macAddress, text, type Value } from "../../cli/values.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { type Interfaces, MAX_TAG_BYTES, requireValidTag } from "../../net/interface/interfaces.ts";
import { UserError } from "../../text/errors.ts";
import { MAX_BRIDGE_ID, STEP_NAMES, STEPS, type Step, withSteps } from "./bridge.ts";
import { createBvi, isBviDevice } from "./bvi.ts";
import { KINDS } from "./macs.ts";
import type { Scanner } from "./scanner.ts";
import type { Switch } from "./switch.ts";

const STEP_HELP: Readonly<Record<Step, string>> = {
  learn: "the learning of source addresses",
  forward: "the lookup of destination addresses",
  flood: "flooding",
  "uu-flood": "the flooding of unknown unicast",
};

const disable = flag("disable", "switch it off");
const minutes = integer(0, 255, "<minutes>");
const limit = integer(0, MAX_U32, "<count>");
const zeroOrOne = integer(0, 1, "0|1");

/** It completes to the bridges that exist. */
export function bridgeId(bridging: Switch): Value<number> {
  const value = integer(1, MAX_BRIDGE_ID, "<bridge-domain-id>");
  return {
    ...value,
    parse(input) {
      input.offer(() => bridging.allBridges().map(({ id }) => ({ text: String(id), help: "a bridge domain" })));
      return value.parse(input);
    },
  };
}

export function modeCommands(interfaces: Interfaces, bridging: Switch): Command[] {
  const target = interfaces.value;
  return [
    command("set interface l2 bridge", {
      summary: "Put an interface into a bridge domain, which is created if need be.",
      args: {
        target,
        id: bridgeId(bridging),
        role: optional(choice({ bvi: "the router's own port", "uu-fwd": "it alone gets unknown unicast" })),
        plainGroup: optional(integer(0, 255, "<shg>")),
        group: option("shg", integer(0, 255), "its split-horizon group"),
      },
      run: ({ target, id, role = "normal" as const, plainGroup = 0, group = plainGroup }) =>
        bridging.join(target, id, role, group),
    }),
    command("set interface l2 xconnect", {
      summary: "Send all that the first interface receives out of the second.",
      args: { from: target, to: target },
      run: ({ from, to }) => bridging.crossConnect(from, to),
    }),
    command("set interface l3", {
      summary: "Take an interface out of its bridge domain or cross-connect, so that it routes again.",
      args: { target },
      run: ({ target }) => bridging.route(target),
    }),
    ...STEP_NAMES.map((step) =>
      command(`set interface l2 ${step}`, {
        summary: `Switch ${STEP_HELP[step]} on or off for the frames that a bridge's port receives.`,
        isExtension: step === "uu-flood",
        args: { target, disable },
        run: ({ target, disable }) => bridging.setPortSteps(bridging.requirePort(target), STEPS[step], !disable),
      }),
    ),
    command("bvi create", {
      summary: "Create a bridge virtual interface, and print its name.",
      args: {
        mac: option("mac", macAddress, "its Ethernet address"),
        instance: option("instance", integer(0, MAX_INTERFACES - 1), "the number in its name"),
      },
      run: ({ instance, mac }) => createBvi(interfaces, instance, mac).name,
    }),
    command("bvi delete", {
      summary: "Delete a bridge virtual interface, with its addresses and routes.",
      args: { bvi: interfaces.valueOf("BVI", isBviDevice) },
      run: ({ bvi }) => interfaces.delete(bvi),
    }),
  ];
}

export function bridgeCommands(bridging: Switch): Command[] {
  const id = bridgeId(bridging);
  return [
    command("create bridge-domain", {
      summary: "Create or delete a bridge domain.",
      args: {
        id,
        learn: option("learn", zeroOrOne, STEP_HELP.learn),
        forward: option("forward", zeroOrOne, STEP_HELP.forward),
        flood: option("flood", zeroOrOne, STEP_HELP.flood),
        "uu-flood": option("uu-flood", zeroOrOne, STEP_HELP["uu-flood"]),
        arpTerm: option("arp-term", zeroOrOne, "only 0 is supported"),
        arpForward: option("arp-ufwd", zeroOrOne, "only 0 is supported"),
        ageMinutes: option("mac-age", minutes, "forget silent addresses after this long; 0, the default, for never"),
        tag: option("bd-tag", text("<tag>", MAX_TAG_BYTES), "any text"),
        isDeleting: flag("del", "delete it"),
      },
      run({ id, arpTerm, arpForward, ageMinutes = 0, tag = "", isDeleting, ...switches }): string | undefined {
        if (isDeleting) return void bridging.deleteBridge(bridging.bridge(id));
        refuseUnsupported({ "ARP termination": arpTerm === 1 || arpForward === 1 });
        requireValidTag(tag);
        const steps = STEP_NAMES.reduce((all, step) => all | (switches[step] === 0 ? 0 : STEPS[step]), 0);
        // Scripts may put ports into a bridge before they create it.
        const used = bridging.findBridge(id);
        const bridge = used?.isImplicit ? used : bridging.createBridge(id);
        bridge.isImplicit = false;
        bridging.configure(bridge, { steps, ageMinutes, tag });
        return `bridge-domain ${id}`;
      },
    }),
    ...STEP_NAMES.map((step) =>
      command(`set bridge-domain ${step}`, {
        summary: `Switch ${STEP_HELP[step]} on or off for a bridge domain.`,
        args: { id, disable },
        run({ id, disable }) {
          const bridge = bridging.bridge(id);
          bridging.configure(bridge, { steps: withSteps(bridge.settings.steps, STEPS[step], !disable) });
        },
      }),
    ),
    command("set bridge-domain mac-age", {
      summary: "Set the minutes after which a silent address is forgotten; 0 for never.",
      args: { id, ageMinutes: minutes },
      run: ({ id, ageMinutes }) => bridging.configure(bridging.bridge(id), { ageMinutes }),
    }),
    command("set bridge-domain learn-limit", {
      summary: "Set how many addresses a bridge domain may learn.",
      args: { id, learnLimit: limit },
      run: ({ id, learnLimit }) => bridging.configure(bridging.bridge(id), { learnLimit }),
    }),
    command("set bridge-domain default-learn-limit", {
      summary: "Set the learn limit of the bridge domains that are created from now on.",
      args: { limit },
      run({ limit }) {
        bridging.defaultLearnLimit = limit;
      },
    }),
  ];
}

export function macCommands(interfaces: Interfaces, bridging: Switch, scanner: Scanner): Command[] {
  const id = bridgeId(bridging);
  return [
    command("l2fib add", {
      summary: "Add an entry that never ages to the MAC table.",
      args: {
        mac: macAddress,
        id,
        port: optional(interfaces.value),
        kind: optional(
          choice({
            static: "drop the frames that come from the address on another port",
            filter: "drop the frames from and to the address",
            bvi: "a static entry, marked as a BVI's",
          }),
        ),
      },
      run({ mac, id, port, kind }) {
        if (!port === (kind !== "filter")) throw new UserError("give either an interface or `filter'");
        bridging.addMac(bridging.bridge(id), mac, port, KINDS[kind ?? "movable"]);
      },
    }),
    command("l2fib del", {
      summary: "Delete an entry of the MAC table.",
      args: { mac: macAddress, id, port: optional(interfaces.value) },
      run: ({ mac, id, port }) => bridging.deleteMac(bridging.bridge(id), mac, port?.index),
    }),
    command("l2fib flush-mac all", { summary: "Forget all learned addresses.", run: () => bridging.flush() }),
    command("l2fib flush-mac bridge-domain", {
      summary: "Forget the addresses that a bridge domain has learned.",
      args: { id },
      run: ({ id }) => bridging.flush(bridging.bridge(id)),
    }),
    command("l2fib flush-mac interface", {
      summary: "Forget the addresses that were learned on an interface.",
      args: { target: interfaces.value },
      run: ({ target }) => bridging.flush(bridging.requirePort(target)),
    }),
    command("clear l2fib", {
      summary: "Empty the MAC table, but for the addresses of BVIs.",
      run: () => bridging.clearMacs(),
    }),
    command("set l2fib scan-delay", {
      summary: "Set the hundredths of a second between two MAC events for API clients.",
      args: { hundredths: integer(0, 0xffff, "<delay>") },
      run: ({ hundredths }) => scanner.setScanDelay(hundredths),
    }),
  ];
}
