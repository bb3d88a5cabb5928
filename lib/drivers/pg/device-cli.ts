/** The commands for generator interfaces. */
import { flag, option, optional } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, existing, filePath, integer, MAX_U32, macAddress, type Value, word } from "../../cli/values.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { MIN_SEGMENT_BYTES } from "../../net/interface/offload.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { formatMac } from "../../wire/mac.ts";
import { type PgDevice, PgDevices } from "./devices.ts";

/** The number in an interface's name, whether or not it exists. */
export const pgName: Value<number> = word({
  label: "pg<n>",
  help: "a name such as pg0",
  parse: (name) => (/^pg\d{1,9}$/.test(name) ? Number(name.slice(2)) : undefined),
});

export const gsoSize: Value<number> = integer(MIN_SEGMENT_BYTES, 0xffff, "<bytes>");

function createCommand(devices: PgDevices): Command {
  const modes = choice({ ethernet: "frames", ip4: "bare IPv4 packets", ip6: "bare IPv6 packets" });
  return command("create packet-generator interface", {
    summary: "Create an interface that streams can receive on, and that discards or captures what it sends.",
    args: {
      id: pgName,
      mac: option("hw-addr", macAddress, "its Ethernet address"),
      mode: option("mode", modes, "what it carries"),
      hasChecksums: flag("csum-offload-enabled", "it receives and takes packets with unfinished checksums"),
      hasGso: flag("gso-enabled", "it receives and takes TCP packets that stand for many segments"),
      gsoBytes: option("gso-size", gsoSize, "the payload of each segment"),
      coalesces: flag("coalesce-enabled", "not supported"),
    },
    run({ hasGso, coalesces, ...options }) {
      if (coalesces) throw new UserError("coalescing is not supported");
      if (hasGso !== (options.gsoBytes !== undefined)) throw new UserError("give gso-enabled and gso-size together");
      devices.create(options);
    },
  });
}

export function deviceCommands(router: Router): Command[] {
  const interfaces = router.get(Interfaces);
  const devices = router.get(PgDevices);
  const device = existing(
    "packet-generator interface",
    (name) => devices.of(interfaces.find(name)),
    () => devices.all().map((each) => each.interface.name),
  );
  const target = { named: optional(device), index: option("sw_if_index", integer(0, MAX_U32), "its index") };
  function targetOf({ named, index }: { named?: PgDevice; index?: number }): PgDevice {
    const found = index === undefined ? named : devices.of(interfaces.at(index));
    if (!found) throw new UserError("name a packet-generator interface, or give its sw_if_index");
    return found;
  }
  return [
    createCommand(devices),
    command("delete packet-generator interface", {
      summary: "Delete a generator interface, with its streams, addresses and routes.",
      args: target,
      run: (args) => interfaces.delete(targetOf(args).interface),
    }),
    show("show packet-generator interface", {
      summary: "Show a generator interface's mode and offloads.",
      args: target,
      data(args) {
        const { interface: owner, ...settings } = targetOf(args);
        const { mac } = owner.hardware;
        return { name: owner.name, mac: mac === undefined ? undefined : formatMac(mac), ...settings };
      },
      text: ({ name, id, mode, mac, hasChecksums, gsoBytes }) => [
        `Interface: ${name}`,
        `  id: ${id}`,
        `  mode: ${mode}`,
        ...(mac ? [`  hw-addr: ${mac}`] : []),
        `  csum_offload_enabled: ${Number(hasChecksums && gsoBytes === 0)}`,
        `  gso_enabled: ${Number(gsoBytes > 0)}`,
        ...(gsoBytes > 0 ? [`    gso_size: ${gsoBytes}`] : []),
        "  coalesce_enabled: 0",
      ],
    }),
    command("packet-generator capture", {
      summary: "Write what a generator interface transmits to a new pcap file.",
      isTransient: true,
      args: {
        device,
        path: option("pcap", filePath, "the file, which must not exist"),
        count: option("count", integer(1, MAX_U32), "stop after this many packets"),
        disable: flag("disable", "stop now"),
      },
      run({ device, path, count, disable }, session) {
        if (disable) devices.stopCapture(device);
        else if (path) devices.startCapture(device, session.resolve(path), count);
        else throw new UserError("missing the file", "add `pcap FILE', or `disable'");
      },
    }),
  ];
}
