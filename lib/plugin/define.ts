/** What a plugin's file declares, and how that becomes a feature. */
import * as commands from "../cli/command.ts";
import type { Feature } from "../runtime/feature.ts";
import { UserError } from "../text/errors.ts";

const INTERFACE_VERSION = 1;

export interface Plugin extends Feature {
  readonly interfaceVersion: number;
  readonly version: string;
}

export function definePlugin(plugin: Plugin): Plugin {
  return plugin;
}

// A plugin's words yield to VPP's, so that loading one changes no abbreviation.
export const command: typeof commands.command = (path, declaration) =>
  commands.command(path, { ...declaration, isExtension: true });
export const show: typeof commands.show = (path, report) => commands.show(path, { ...report, isExtension: true });

/** Checks a file's default export, which no compiler may have seen. */
export function featureOf(exported: unknown): Plugin {
  const plugin: Plugin = Object(exported);
  if (plugin.interfaceVersion === undefined) {
    throw new UserError("it exports no plugin", "write `export default definePlugin({ interfaceVersion: 1, ... })'");
  }
  if (plugin.interfaceVersion !== INTERFACE_VERSION) {
    throw new UserError(
      `it was written for interface version ${plugin.interfaceVersion}, and this router has ${INTERFACE_VERSION}`,
    );
  }
  for (const key of ["name", "version", "description"] as const) {
    if (typeof plugin[key] !== "string" || plugin[key] === "") throw new UserError(`the plugin has no ${key}`);
  }
  if (plugin.nodes?.some((node) => node?.type === undefined)) {
    throw new UserError("each of its nodes must come from defineNode, defineInputNode or defineControlNode");
  }
  return { ...plugin, isOptional: false, start: (router) => (router.isDryRun ? undefined : plugin.start?.(router)) };
}
