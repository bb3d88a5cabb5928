/** `vpp`: runs the router. */
import { Config } from "../config/config.ts";
import { readStartup } from "../config/startup.ts";
import { unixSection } from "../runtime/unix.ts";
import { detach, isDaemon, startDaemon } from "./daemon.ts";
import { loadPlugins } from "./plugins.ts";
import type { RunOptions } from "./run-line.ts";
import { Service } from "./service.ts";

/** Returns the exit status. */
export async function run({ file, words }: RunOptions): Promise<number> {
  const startup = readStartup(file, words);
  const { isInteractive, isForeground, noSyslog } = new Config(startup, [unixSection]).get(unixSection);
  // As in VPP, `nosyslog` means that a supervisor reads the messages, and so keeps the router in the foreground.
  if (!(isInteractive || isForeground || noSyslog || isDaemon())) return startDaemon();
  const service = new Service({ startup, startupFile: file, pluginFiles: await loadPlugins(startup, file) });
  return service.run(async () => {
    if (isDaemon()) detach();
    return isInteractive ? service.console() : undefined;
  });
}
