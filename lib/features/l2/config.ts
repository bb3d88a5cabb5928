/** Layer 2's part of the running configuration. */
import type { Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { formatMac } from "../../wire/mac.ts";
import { type Bridge, STEP_NAMES, STEPS, type Step } from "./bridge.ts";
import { KINDS } from "./macs.ts";
import { DEFAULT_SCAN_DELAY, type Scanner } from "./scanner.ts";
import type { Switch } from "./switch.ts";

function stepsOff(steps: number): Step[] {
  return STEP_NAMES.filter((step) => !(steps & STEPS[step]));
}

function* bridgeLines({ id, settings }: Bridge, defaultLimit: number): Generator<string> {
  const { steps, ageMinutes, tag, learnLimit } = settings;
  const switches = Object.fromEntries(stepsOff(steps).map((step) => [step, 0]));
  yield scriptLine(`create bridge-domain ${id}`, {
    ...switches,
    "mac-age": ageMinutes || false,
    "bd-tag": tag || false,
  });
  if (learnLimit !== defaultLimit) yield `set bridge-domain learn-limit ${id} ${learnLimit}`;
}

function* modeLines(target: Interface, bridging: Switch): Generator<string> {
  const [{ name }, port, peer] = [target, bridging.portOf(target), bridging.peers.get(target)];
  if (peer) yield `set interface l2 xconnect ${name} ${peer.name}`;
  if (!port) return;
  const words = [port.bridge.id, port.role === "normal" ? [] : port.role, port.group || []];
  yield `set interface l2 bridge ${name} ${words.flat().join(" ")}`;
  for (const step of stepsOff(port.steps)) yield `set interface l2 ${step} ${name} disable`;
}

function* macLines(interfaces: Interfaces, bridging: Switch): Generator<string> {
  const byBridge = Map.groupBy(bridging.macs.entries({ isLearned: false }), ({ bridgeIndex }) => bridgeIndex);
  const words = new Map<number, string>(Object.entries(KINDS).map(([word, kind]) => [kind, word]));
  for (const bridge of bridging.allBridges()) {
    for (const { mac, port, kind } of byBridge.get(bridge.index) ?? []) {
      if (kind === KINDS.bvi && bridging.isBviMac(bridge, mac)) continue;
      const rest = [port !== 0 && interfaces.at(port)?.name, kind !== KINDS.movable && words.get(kind)];
      yield `l2fib add ${formatMac(mac)} ${bridge.id} ${rest.filter(Boolean).join(" ")}`;
    }
  }
}

export function* l2Lines(interfaces: Interfaces, bridging: Switch, { scanDelay }: Scanner): Generator<string> {
  const { defaultLearnLimit, macs } = bridging;
  if (defaultLearnLimit !== macs.capacity) yield `set bridge-domain default-learn-limit ${defaultLearnLimit}`;
  if (scanDelay !== DEFAULT_SCAN_DELAY) yield `set l2fib scan-delay ${scanDelay}`;
  for (const bridge of bridging.allBridges()) yield* bridgeLines(bridge, defaultLearnLimit);
  for (const each of interfaces.inNameOrder()) yield* modeLines(each, bridging);
  yield* macLines(interfaces, bridging);
}
