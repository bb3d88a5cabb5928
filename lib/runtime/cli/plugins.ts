import { type Command, show } from "../../cli/command.ts";
import { left, oneLine, right } from "../../text/format.ts";
import { pluginFileName } from "../plugins.ts";
import type { Router } from "../router.ts";
import { VERSION } from "../version.ts";

interface Row {
  readonly name: string;
  readonly version: string;
  readonly description: string;
  readonly isLoaded: boolean;
}

function* rowsOf({ features, pluginFiles }: Router): Generator<Row> {
  for (const feature of features.filter(({ isOptional }) => isOptional)) {
    yield { name: pluginFileName(feature), version: VERSION, description: feature.description, isLoaded: true };
  }
  for (const { name, plugin, failure } of pluginFiles) {
    if (plugin) yield { name, version: plugin.version, description: plugin.description, isLoaded: true };
    else if (failure) yield { name, version: "failed", description: failure.replace(/\n\s*/g, "; "), isLoaded: false };
  }
}

export function pluginCommands(router: Router): Command[] {
  return [
    show("show plugins", {
      summary: "List the optional features that are on, the plugins, and those that failed to load.",
      data: () => [...rowsOf(router)],
      text: (plugins) => [
        `     ${left("Plugin", 41)}${left("Version", 33)}Description`,
        ...plugins.map(({ name, version, description }, i) =>
          oneLine(`${right(i + 1, 3)}. ${left(name, 40)} ${left(version, 32)} ${description}`),
        ),
      ],
    }),
  ];
}
