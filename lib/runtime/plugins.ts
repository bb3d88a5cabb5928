/** The `plugins` section, which switches built-in features off. */
import type { Config } from "../config/config.ts";
import { defineSection, type Keys } from "../config/section.ts";
import { didYouMean, quoted } from "../text/errors.ts";
import type { Feature } from "./feature.ts";

interface Switch {
  readonly place: string;
  isEnabled?: boolean;
}

const switchKeys: Keys<Switch> = {
  keys: {
    enable: (each) => {
      each.isEnabled = true;
    },
    disable: (each) => {
      each.isEnabled = false;
    },
  },
  ignored: "skip-version-check",
};

export const pluginsSection = defineSection({
  name: "plugins",
  defaults: () => new Map<string, Switch>(),
  keys: {
    plugin: (switches, values) => {
      const name = values.word("a name such as ping_plugin.so");
      switches.set(name, values.block<Switch>({ place: values.place }, switchKeys));
    },
  },
  ignored: "path= add-path= name-filter= vat-path= vat-name-filter=",
});

export function pluginFileName(feature: Feature): string {
  return `${feature.name.replaceAll("-", "_")}_plugin.so`;
}

/** The features that stay on. Names that are none of ours go to the configuration's remarks. */
export function enabledFeatures(features: readonly Feature[], config: Config): Feature[] {
  const switches = config.get(pluginsSection);
  const names = ["default", ...features.flatMap((each) => (each.isOptional ? [each.name, pluginFileName(each)] : []))];
  for (const [name, { place }] of switches) {
    if (names.includes(name)) continue;
    // The suffix is the same in all of VPP's plugins, and would make any two look alike.
    const hint = didYouMean(name.replace(/_plugin\.so$/, ""), names);
    if (hint) config.remarks.warnings.push(`${place}: unknown plugin ${quoted(name)} (${hint})`);
    else config.remarks.ignored.push(`plugins plugin ${name}`);
  }
  return features.filter((feature) => {
    const setting = switches.get(feature.name) ?? switches.get(pluginFileName(feature)) ?? switches.get("default");
    return !feature.isOptional || setting?.isEnabled !== false;
  });
}
