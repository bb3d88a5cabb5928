/** The `plugins` section, which names the folders of plugins, and switches them and built-in features on and off. */
import type { Config } from "../config/config.ts";
import { defineSection, type Keys, type Values } from "../config/section.ts";
import { didYouMean, quoted } from "../text/errors.ts";
import type { Feature } from "./feature.ts";
import type { Placed } from "./unix.ts";

interface Switch {
  readonly place: string;
  isEnabled?: boolean;
}

export interface PluginSettings {
  readonly folders: Placed[];
  readonly switches: Map<string, Switch>;
}

/** A file in one of the folders. With neither a plugin nor a failure, it is switched off. */
export interface PluginFile {
  readonly name: string;
  path: string;
  plugin?: Feature & { readonly version: string };
  failure?: string;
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

function addFolders({ folders }: PluginSettings, values: Values): void {
  const list = values.word("a folder").split(":");
  folders.push(...list.filter(Boolean).map((value) => ({ value, place: values.place })));
}

export const pluginsSection = defineSection<PluginSettings>({
  name: "plugins",
  defaults: () => ({ folders: [], switches: new Map() }),
  keys: {
    path: addFolders,
    "add-path": addFolders,
    plugin: ({ switches }, values) => {
      const name = values.word("a name such as ping_plugin.so");
      switches.set(name, values.block<Switch>({ place: values.place }, switchKeys));
    },
  },
  ignored: "name-filter= vat-path= vat-name-filter=",
});

export function pluginFileName(feature: Feature): string {
  return `${feature.name.replaceAll("-", "_")}_plugin.so`;
}

/** A file goes by its name with or without the extension. */
export function namesOfFile(name: string): string[] {
  return [name, name.replace(/\.[tj]s$/, "")];
}

export function isSwitchedOn({ switches }: PluginSettings, names: readonly string[]): boolean {
  return [...names, "default"].map((name) => switches.get(name)).find(Boolean)?.isEnabled !== false;
}

/** The features that stay on. Names that are none of ours go to the configuration's remarks. */
export function enabledFeatures(builtIn: readonly Feature[], files: readonly PluginFile[], config: Config): Feature[] {
  const settings = config.get(pluginsSection);
  const namesOf = (feature: Feature): string[] => (feature.isOptional ? [feature.name, pluginFileName(feature)] : []);
  const names = ["default", ...builtIn.flatMap(namesOf), ...files.flatMap(({ name }) => namesOfFile(name))];
  for (const [name, { place }] of settings.switches) {
    if (names.includes(name)) continue;
    // The suffix is the same in all of VPP's plugins, and would make any two look alike.
    const hint = didYouMean(name.replace(/_plugin\.so$/, ""), names);
    if (hint) config.remarks.warnings.push(`${place}: unknown plugin ${quoted(name)} (${hint})`);
    else config.remarks.ignored.push(`plugins plugin ${name}`);
  }
  for (const { value } of files.length === 0 ? settings.folders : []) {
    config.remarks.ignored.push(`plugins path ${quoted(value)} (no .ts or .js file is there)`);
  }
  return builtIn.filter((feature) => !feature.isOptional || isSwitchedOn(settings, namesOf(feature)));
}
