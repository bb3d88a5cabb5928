/** `vpp lab ipv6-only`: runs a program behind NAT64 and DNS64. */
import { readFileSync } from "node:fs";
import { hostNameServers } from "../features/lab/host-files.ts";
import { Lab } from "../features/lab/lab.ts";
import { Router } from "../runtime/router.ts";
import { monotonicSeconds, SystemClock } from "../system/clock.ts";
import { explain, quoted, reasonOf, UserError } from "../text/errors.ts";
import { type IpAddress, isLinkLocal6, isUnicast, parseAddress } from "../wire/address.ts";
import { BUILT_IN_FEATURES } from "./features.ts";
import { WorkerHost } from "./worker-host.ts";

/** As shells have them. */
const [CANNOT_RUN, NOT_FOUND] = [126, 127];

export interface LabOptions {
  readonly nameServer: string | undefined;
  readonly command: readonly string[];
}

function complain(text: string): void {
  process.stderr.write(`vpp lab: ${text}\n`);
}

function nameServersFrom(text: string | undefined): IpAddress[] {
  if (text === undefined) return hostNameServers();
  const address = parseAddress(text);
  if (address && isUnicast(address) && !isLinkLocal6(address)) return [address];
  throw new UserError(`--name-server needs a host's IP address, not ${quoted(text)}`);
}

/** Then the terminal sends its signals to the program as well. */
function isInForeground(): boolean {
  const [, , group, , , foregroundGroup] = readFileSync("/proc/self/stat", "utf8")
    .replace(/^.*\) /s, "")
    .split(" ");
  return group === foregroundGroup;
}

/** The program decides what a signal means, and the lab lasts until it has ended. One that kills it counts as 128 plus its number. */
function statusOf(child: Bun.Subprocess): Promise<number> {
  for (const signal of ["SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.kill(signal));
  for (const signal of ["SIGINT", "SIGQUIT"] as const) process.on(signal, () => isInForeground() || child.kill(signal));
  return child.exited;
}

async function runIn(network: Lab, argv: string[]): Promise<number> {
  let child: Bun.Subprocess;
  try {
    child = network.enter(() => Bun.spawn(argv, { stdio: ["inherit", "inherit", "inherit"] }));
  } catch (error) {
    if (error instanceof UserError) throw error;
    complain(`cannot run ${quoted(argv[0])}: ${reasonOf(error)}`);
    return Object(error).code === "ENOENT" ? NOT_FOUND : CANNOT_RUN;
  }
  const status = await statusOf(child);
  process.stderr.write(`${network.report.lines().join("\n")}\n`);
  return status;
}

/** Returns the exit status. */
export async function lab({ nameServer, command }: LabOptions): Promise<number> {
  const nameServers = nameServersFrom(nameServer);
  const network = new Lab();
  const clockOrigin = monotonicSeconds();
  const host = new WorkerHost({ clockOrigin, onDeath: complain });
  const router = new Router({ features: BUILT_IN_FEATURES, startup: [], clock: new SystemClock(clockOrigin), host });
  router.faulted.on((error) => complain(explain(error)));
  for (const event of ["uncaughtException", "unhandledRejection"])
    process.on(event, (error) => router.reportFault(error));
  try {
    await router.start();
    await network.build(router, nameServers);
    if (command.length === 0) complain("this shell has only IPv6; `exit' leaves it");
    return await runIn(network, command.length > 0 ? [...command] : [process.env.SHELL || "/bin/sh"]);
  } finally {
    await router.stop();
  }
}
