/** The commands that change SPDs and their policies. */
import { refuseUnsupported } from "../../api/errors.ts";
import { flag, option, optional, required } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { choice, integer } from "../../cli/values.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { UserError } from "../../text/errors.ts";
import { type Family, hostMask, type IpAddress } from "../../wire/address.ts";
import type { SaDatabase } from "./sad.ts";
import { MAX_PORT, type PolicyDatabases, type PolicySettings, type Range } from "./spd.ts";
import { ANY_PROTOCOL } from "./tables.ts";
import { addressRange, idAmong, portRange } from "./values.ts";

export const change = optional(choice({ add: "as is the default", del: "delete it" }));

function allAddresses(family: Family): Range<IpAddress> {
  return [
    { family, value: 0n },
    { family, value: hostMask(family, 0) },
  ];
}

export function spdCommands(spds: PolicyDatabases, sad: SaDatabase, interfaces: Interfaces): Command[] {
  const spdId = idAmong("<spd-id>", () => spds.all());
  const actions = choice({
    bypass: "pass it in the clear, as is the default",
    discard: "drop it",
    protect: "it must go through the SA",
    resolve: "not supported",
  });
  return [
    command("ipsec spd", {
      summary: "Add or delete a security policy database.",
      args: { change, id: spdId },
      run: ({ change, id }) => (change === "del" ? spds.delete(spds.require(id)) : spds.add(id)),
    }),
    command("set interface ipsec spd", {
      summary: "Make an interface's packets follow an SPD. What it sends must then fit a policy.",
      args: {
        owner: interfaces.value,
        id: spdId,
        isStrict: flag("strict", "what it receives must fit a policy too"),
        del: flag("del", "stop following it"),
      },
      run: ({ owner, id, isStrict, del }) =>
        del ? spds.unbind(owner, spds.require(id)) : spds.bind(owner, { spd: spds.require(id), isStrict }),
    }),
    command("ipsec policy", {
      summary: "Add a policy to an SPD, or delete one. A selector that is left out fits all packets.",
      args: {
        change,
        id: required(option("spd", spdId, "the SPD")),
        priority: option("priority", integer(-(2 ** 31), 2 ** 31 - 1), "the highest is tried first"),
        direction: optional(
          choice({ outbound: "for what is sent, as is the default", inbound: "for what is received" }),
        ),
        action: option("action", actions, "what becomes of a packet that fits"),
        saId: option(
          "sa",
          idAmong("<sa-id>", () => sad.all()),
          "the SA that protects",
        ),
        awaitsSa: flag("await-sa", "the SA need not exist yet"),
        isIp6: flag("ip6", "for IPv6, where no address says so"),
        protocol: option("protocol", integer(0, ANY_PROTOCOL), `an IP protocol, or ${ANY_PROTOCOL} for any`),
        local: option("local-ip-range", addressRange, "the addresses on this side"),
        remote: option("remote-ip-range", addressRange, "the addresses on the far side"),
        localPorts: option("local-port-range", portRange, "the TCP, UDP or SCTP ports on this side"),
        remotePorts: option("remote-port-range", portRange, "the ports on the far side"),
      },
      run({ change, id, action = "bypass", saId, local, remote, ...args }) {
        refuseUnsupported({ "the action resolve": action === "resolve" });
        if (action === "protect" && saId === undefined) throw new UserError("missing the SA", "give it as in `sa 10'");
        const family = (local ?? remote)?.[0].family ?? (args.isIp6 ? 6 : 4);
        const policy: PolicySettings = {
          isOutbound: args.direction !== "inbound",
          priority: args.priority ?? 0,
          action: action as PolicySettings["action"],
          saId: saId ?? 0,
          protocol: args.protocol ?? ANY_PROTOCOL,
          localAddresses: local ?? allAddresses(family),
          remoteAddresses: remote ?? allAddresses(family),
          localPorts: args.localPorts ?? [0, MAX_PORT],
          remotePorts: args.remotePorts ?? [0, MAX_PORT],
        };
        if (change === "del") spds.deletePolicy(spds.require(id), policy);
        else spds.addPolicy(spds.require(id), policy, args.awaitsSa);
      },
    }),
  ];
}
