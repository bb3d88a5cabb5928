import { flag, option, required } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { choice, existing, integer, macAddress, text } from "../../cli/values.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import type { HostInterfaces } from "./host-interfaces.ts";
import { MAX_QUEUES } from "./settings.ts";

export function hostCommands(hosts: HostInterfaces, interfaces: Interfaces): Command[] {
  const queueCount = integer(1, MAX_QUEUES);
  const attached = existing(
    "host device",
    (hostName) => hosts.find(hostName),
    () => hosts.all().map(({ settings }) => settings.hostName),
  );
  return [
    command("create host-interface", {
      summary: "Attach a Linux network device through AF_PACKET, and print the interface's name.",
      args: {
        v2: flag("v2", "use a ring of version 2, as by default"),
        hostName: required(option("name", text("<device>", 63), "the Linux device")),
        rxQueues: option("num-rx-queues", queueCount, "how many queues Linux spreads flows over"),
        txQueues: option("num-tx-queues", queueCount, "how many sockets the threads send on"),
        mac: option("hw-addr", macAddress, "its Ethernet address; a random one by default"),
        mode: option("mode", choice({ ip: "the device carries IP packets with no Ethernet header" }), "its framing"),
        noQdiscBypass: flag("qdisc-bypass-disable", "send through the queueing discipline, as GSO always does"),
        noOffloads: flag("cksum-gso-disable", "send only finished packets that fit the MTU"),
      },
      run: ({ mode, ...settings }) => hosts.create({ ...settings, isIp: mode === "ip" }).owner.name,
    }),
    command("delete host-interface", {
      summary: "Delete a host interface, with its addresses and routes. The Linux device stays.",
      args: { host: required(option("name", attached, "the Linux device")) },
      run: ({ host }) => interfaces.delete(host.owner),
    }),
  ];
}
