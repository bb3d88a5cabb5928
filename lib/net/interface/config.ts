/** The running configuration of what all interfaces have. */
import type { FeatureArcs } from "../../graph/arcs.ts";
import { formatMac } from "../../wire/mac.ts";
import { MTU_KINDS } from "./interface.ts";
import type { Interfaces } from "./interfaces.ts";

export function* settingLines(interfaces: Interfaces): Generator<string> {
  for (const { name, parent, hardware, mtu, isAdminUp } of interfaces.inNameOrder()) {
    const { mac, isMacSet } = hardware;
    if (!parent && isMacSet && mac !== undefined) yield `set interface mac address ${name} ${formatMac(mac)}`;
    for (const kind of MTU_KINDS) if (mtu[kind] > 0) yield `set interface mtu ${kind} ${mtu[kind]} ${name}`;
    if (isAdminUp) yield `set interface state ${name} up`;
  }
}

/** The choices that a feature has not undone since. */
export function* featureChoiceLines(interfaces: Interfaces, arcs: FeatureArcs): Generator<string> {
  for (const { name, index, featureChoices } of interfaces.inNameOrder()) {
    for (const arc of featureChoices.size > 0 ? arcs.all : []) {
      for (const node of arcs.featuresOf(arc)) {
        const isEnabled = arcs.enabledOn(arc, index).includes(node);
        if (featureChoices.get(node) !== isEnabled) continue;
        yield `set interface feature ${name} ${node.name} arc ${arc.name}${isEnabled ? "" : " disable"}`;
      }
    }
  }
}
