import { flag, option, required } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, integer, type Value, word } from "../../cli/values.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { IpLinks } from "../../net/ip/links.ts";
import type { Router } from "../../runtime/router.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { UserError } from "../../text/errors.ts";
import { formatAddress, formatPrefix } from "../../wire/address.ts";
import type { Client } from "./client.ts";
import { DhcpClients } from "./clients.ts";
import type { Lease } from "./lease.ts";

/** VPP has only these three. */
export function coarseState({ state, lease }: Client): "DISCOVER" | "REQUEST" | "BOUND" {
  return lease ? "BOUND" : state === "init" || state === "selecting" ? "DISCOVER" : "REQUEST";
}

function bytesUpTo(label: string, limit: number, encoding: BufferEncoding): Value<string> {
  const fits = (text: string): boolean =>
    text !== "" &&
    Buffer.byteLength(text, encoding) <= limit &&
    Buffer.from(text, encoding).toString(encoding) === text;
  return word({ label, help: `a word of up to ${limit} bytes`, parse: (text) => (fits(text) ? text : undefined) });
}

interface LeaseFacts {
  readonly address: string;
  readonly gateway: string;
  readonly server: string;
  readonly nameServers: string[];
  /** From now on; none if it never ends. */
  readonly seconds?: { readonly renewal: number; readonly rebinding: number; readonly expiry: number };
}

function leaseFacts(lease: Lease, now: number): LeaseFacts {
  const [renewal, rebinding, expiry] = [lease.renewsAt, lease.rebindsAt, lease.expiresAt].map((at) =>
    Math.max(0, Math.round(at - now)),
  );
  return {
    address: formatPrefix(lease.address),
    gateway: lease.router ? formatAddress(lease.router) : "0.0.0.0",
    server: formatAddress(lease.server),
    nameServers: lease.nameServers.map(formatAddress),
    seconds: expiry === Infinity ? undefined : { renewal, rebinding, expiry },
  };
}

function describeLease({ address, gateway, server, nameServers }: LeaseFacts): string {
  return [`addr ${address} gw ${gateway} server ${server}`, ...nameServers.map((each) => `dns ${each}`)].join(" ");
}

function describeTimes({ seconds }: LeaseFacts): string {
  if (!seconds) return " lease: never expires";
  return ` lease: renews in ${seconds.renewal} s, rebinds in ${seconds.rebinding} s, expires in ${seconds.expiry} s`;
}

export function dhcpCommands(router: Router): Command[] {
  const [clients, links, interfaces] = [router.get(DhcpClients), router.get(IpLinks), router.get(Interfaces)];
  return [
    command("set dhcp client", {
      summary: "Get an interface's IPv4 address and the default route by DHCP.",
      args: {
        owner: required(option("intfc", interfaces.value, "the interface")),
        hostname: option("hostname", bytesUpTo("<name>", 63, "utf8"), "the name to tell the server"),
        clientId: option("client-id", bytesUpTo("<id>", 64, "latin1"), "what the server knows the client by"),
        broadcast: option(
          "broadcast-flag",
          choice({ on: "servers broadcast their replies, which is the default", off: "they send them to the client" }),
          "how replies come before there is an address",
        ),
        tos: option("tos", integer(0, 255), "the type-of-service byte of its packets"),
        probes: flag("probe", "ask by ARP whether a new address is free, which takes 3 seconds"),
        del: flag("del", "release the lease, and end the client"),
      },
      run({ owner, hostname = "", clientId = "", broadcast, tos = 0, probes, del }) {
        if (del) clients.remove(links.of(owner));
        else clients.add(links.of(owner), { hostname, clientId, wantsBroadcast: broadcast !== "off", tos, probes });
      },
    }),
    show("show dhcp client", {
      summary: "Show the DHCP clients and their leases.",
      args: { only: option("intfc", interfaces.value, "one interface"), verbose: flag("verbose", "with the timers") },
      data({ only }) {
        const rows = clients.all().map((client, index) => ({
          index,
          interface: client.link.interface.name,
          state: `DHCP_${coarseState(client)}`,
          phase: client.state,
          attempts: client.attempts,
          lease: client.lease && leaseFacts(client.lease, router.clock.now()),
        }));
        const chosen = rows.filter((row) => row.interface === (only?.name ?? row.interface));
        if (only && chosen.length === 0) throw new UserError(`dhcp client not active on ${only.name}`);
        return chosen;
      },
      *text(rows, { verbose }) {
        for (const { index, interface: name, state, phase, attempts, lease } of rows) {
          yield `[${index}] ${name} state ${state} installed ${lease ? `1 ${describeLease(lease)}` : "0 no address"}`;
          if (verbose && lease) yield describeTimes(lease);
          if (verbose) yield ` phase: ${phase}, messages sent: ${attempts}`;
        }
      },
    }),
  ];
}

export function dhcpLines(clients: DhcpClients): string[] {
  const lines = clients.all().map(({ link, settings }) =>
    scriptLine(`set dhcp client intfc ${link.interface.name}`, {
      hostname: settings.hostname || undefined,
      "client-id": settings.clientId || undefined,
      "broadcast-flag": !settings.wantsBroadcast && "off",
      tos: settings.tos || undefined,
      probe: settings.probes,
    }),
  );
  return lines.sort();
}
