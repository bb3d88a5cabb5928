/** Loading the plugins of a start-up configuration. One that fails never reaches the real router. */
import { existsSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import type { Declarations } from "../api/declare.ts";
import { Config } from "../config/config.ts";
import type { Item } from "../config/syntax.ts";
import type { Plugin } from "../plugin/define.ts";
import { pluginFilesIn, requireTrusted } from "../plugin/files.ts";
import { describeFault, importPlugin } from "../plugin/load.ts";
import { isSwitchedOn, namesOfFile, type PluginFile, pluginsSection } from "../runtime/plugins.ts";
import { quoted, reasonOf, UserError } from "../text/errors.ts";
import { withDryRouter } from "./dry-run.ts";
import { BUILT_IN_FEATURES } from "./features.ts";

const MAX_PLUGINS = 64;

/** A fault in `start` stops the router, since the plugin's commands and nodes are in it by then. */
function withPlace(plugin: Plugin, path: string): Plugin {
  return {
    ...plugin,
    async start(router) {
      try {
        await plugin.start?.(router);
      } catch (error) {
        throw new UserError(describeFault(path, error));
      }
    },
  };
}

async function open(file: PluginFile): Promise<void> {
  try {
    file.path = requireTrusted(file.path);
    file.plugin = withPlace(await importPlugin(file.path), file.path);
  } catch (error) {
    file.failure = describeFault(file.path, error);
  }
}

function requireDistinct(what: string, names: readonly string[]): void {
  const taken = names.find((name, i) => names.indexOf(name) !== i);
  if (taken) throw new UserError(`two ${what} are named ${taken}`);
}

/** Returns what went wrong on a trial router with these plugins, if anything did. */
async function faultWith(files: readonly PluginFile[], startup: readonly Item[]): Promise<unknown> {
  const features = [...BUILT_IN_FEATURES, ...files.flatMap(({ plugin }) => plugin ?? [])];
  const names = (items: readonly { name: string }[]): string[] => items.map(({ name }) => name);
  try {
    requireDistinct("features", names(features));
    requireDistinct("start-up sections", names(features.flatMap(({ sections }) => sections ?? [])));
    await withDryRouter(startup, files, async (router) => {
      await router.start();
      // A message that cannot be encoded would otherwise fail every client.
      void router.api.table;
    });
    return undefined;
  } catch (error) {
    return error ?? new Error("it threw nothing");
  }
}

/** Takes the plugins one by one, in rounds, since one may need the nodes of a later one. */
async function weedOut(files: readonly PluginFile[], startup: readonly Item[]): Promise<void> {
  // The real router reports what is wrong without any plugin.
  if (await faultWith([], startup)) return;
  const accepted: PluginFile[] = [];
  for (let before = -1; before < accepted.length; ) {
    before = accepted.length;
    for (const file of files.filter((each) => !accepted.includes(each))) {
      const fault = await faultWith([...accepted, file], startup);
      file.failure = fault === undefined ? undefined : describeFault(file.path, fault);
      if (fault === undefined) accepted.push(file);
    }
  }
  for (const file of files) if (file.failure) file.plugin = undefined;
}

/** `paths` are absolute. `isWanted` takes a file's name; no other file is run. */
export async function loadPluginFiles(
  paths: readonly string[],
  startup: readonly Item[] = [],
  isWanted = (_name: string): boolean => true,
): Promise<PluginFile[]> {
  const files: PluginFile[] = paths.map((path) => ({ name: basename(path), path }));
  for (const [i, file] of files.filter(({ name }) => isWanted(name)).entries()) {
    if (i < MAX_PLUGINS) await open(file);
    else file.failure = `${file.path}: there can be at most ${MAX_PLUGINS} plugins`;
  }
  const opened = files.filter(({ plugin }) => plugin);
  if (opened.length > 0 && (await faultWith(opened, startup))) await weedOut(opened, startup);
  return files;
}

/** A relative folder is looked for beside the start-up file, and then in the working folder. */
export function loadPlugins(startup: readonly Item[], startupFile = "."): Promise<PluginFile[]> {
  const settings = new Config(startup, [pluginsSection]).get(pluginsSection);
  const paths = settings.folders.flatMap(({ value, place }) => {
    const folder = [resolve(dirname(startupFile), value), resolve(value)].find((each) => existsSync(each));
    try {
      if (folder) return pluginFilesIn(folder);
    } catch (error) {
      throw new UserError(`cannot read the plugins in ${quoted(value)}: ${reasonOf(error)}`).at(place);
    }
    return [];
  });
  return loadPluginFiles([...new Set(paths)], startup, (name) => isSwitchedOn(settings, namesOfFile(name)));
}

/** The messages of a router that has this plugin. */
export async function messagesWith(path: string): Promise<Declarations> {
  const files = await loadPluginFiles([resolve(path)]);
  if (files[0].failure) throw new UserError(files[0].failure);
  return withDryRouter([], files, async (router) => {
    await router.start();
    return router.api.declarations;
  });
}
