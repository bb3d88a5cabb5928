import { flag, option, optional, type Parsed, repeated } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { integer, ipAddress, ipPrefix, macAddress, text } from "../../cli/values.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { MAX_MTU } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { MIN_MTU } from "../../wire/ip4.ts";
import { formatMac } from "../../wire/mac.ts";
import { MAX_RING_SIZE, MAX_TAP_ID, MAX_TAP_QUEUES, type TapSettings } from "./settings.ts";
import { type Tap, Taps } from "./taps.ts";

const NO_EFFECT = "tunes VPP's virtio rings, and has no effect here";
const queueCount = integer(1, MAX_TAP_QUEUES);
const ringSize = integer(1, MAX_RING_SIZE, "<packets>");

const createArgs = {
  id: option("id", integer(0, MAX_TAP_ID), "the number in its name; the lowest free one by default"),
  mac: option("hw-addr", macAddress, "the Ethernet address of the router's side"),
  name: option("if-name", text("<name>", 63), "its name in the router"),
  rxQueues: option("num-rx-queues", queueCount, "how many queues Linux spreads flows over"),
  rxRingSize: option("rx-ring-size", ringSize, "how many packets each queue holds"),
  hostNamespace: option("host-ns", text("<netns>", 4095), "the host's namespace: a name, a path or pid:N"),
  hostBridge: option("host-bridge", text("<bridge>", 63), "a Linux bridge for the device to join"),
  hostIp4: option("host-ip4-addr", ipPrefix(4), "the host's IPv4 address"),
  hostIp6: option("host-ip6-addr", ipPrefix(6), "the host's IPv6 address"),
  hostIp4Gateway: option("host-ip4-gw", ipAddress(4), "the host's IPv4 default gateway"),
  hostIp6Gateway: option("host-ip6-gw", ipAddress(6), "the host's IPv6 default gateway"),
  hostMac: option("host-mac-addr", macAddress, "the Ethernet address of the host's side"),
  hostName: option("host-if-name", text("<name>", 63), "the name of the Linux device"),
  hostMtu: option("host-mtu-size", integer(MIN_MTU, MAX_MTU, "<bytes>"), "the MTU of both sides"),
  gso: flag("gso", "exchange TCP packets of up to 64 KiB, with checksum offload"),
  noGso: flag("no-gso", "exchange only packets that fit the MTU, as by default"),
  checksumOffload: flag("csum-offload", "leave TCP and UDP checksums to whoever needs them"),
  persist: flag("persist", "keep the Linux device when the router stops"),
  attach: flag("attach", "use a Linux device that exists already"),
  isTun: flag("tun", "carry IP packets with no Ethernet header"),
};

const virtioArgs = {
  "num-tx-queues": option("num-tx-queues", queueCount, NO_EFFECT),
  "tx-ring-size": option("tx-ring-size", ringSize, NO_EFFECT),
  "gro-coalesce": flag("gro-coalesce", NO_EFFECT),
  packed: flag("packed", NO_EFFECT),
  "in-order": flag("in-order", NO_EFFECT),
  "consistent-qp": flag("consistent-qp", NO_EFFECT),
};

function settingsOf({ gso, noGso, checksumOffload, ...settings }: Parsed<typeof createArgs>): TapSettings {
  if (gso && noGso) throw new UserError("give either gso or no-gso");
  return { ...settings, offload: gso ? "gso" : checksumOffload ? "csum-offload" : undefined };
}

interface TapRow {
  readonly name: string;
  readonly index: number;
  readonly id: number;
  readonly state: string;
  readonly mac: string | undefined;
  readonly hostName: string;
  readonly hostNamespace: string | undefined;
  readonly hostMtu: number | undefined;
  readonly hostMac: string | undefined;
  readonly hasCarrier: boolean;
  readonly offload: string | undefined;
  readonly fds: readonly number[];
}

function rowOf({ id, owner, settings: { hostNamespace, hostMtu, offload }, host }: Tap): TapRow {
  const { name, index, hardware, isAdminUp } = owner;
  hardware.device?.refresh?.();
  const [mac, hostMac] = [hardware.mac, host.mac].map((each) => (each === undefined ? undefined : formatMac(each)));
  const hostSide = { hostName: host.name, hostNamespace, hostMtu, hostMac, hasCarrier: hardware.hasLink };
  return { name, index, id, state: isAdminUp ? "up" : "down", mac, ...hostSide, offload, fds: host.fds };
}

function* tapLines(rows: readonly TapRow[]): Generator<string> {
  for (const row of rows) {
    yield `Interface: ${row.name} (ifindex ${row.index})`;
    yield `  name "${row.hostName}"`;
    if (row.hostNamespace !== undefined) yield `  host-ns "${row.hostNamespace}"`;
    if (row.hostMtu !== undefined) yield `  host-mtu-size "${row.hostMtu}"`;
    if (row.hostMac !== undefined) yield `  host-mac-addr: ${row.hostMac}`;
    yield `  host-carrier-up: ${Number(row.hasCarrier)}`;
    yield `  tap-fds ${row.fds.join(" ")}`;
    yield `  gso-enabled ${Number(row.offload === "gso")}`;
    yield `  csum-enabled ${Number(row.offload !== undefined)}`;
    yield "  packet-coalesce 0";
    if (row.mac !== undefined) yield `  mac Address: ${row.mac}`;
    yield `  device instance: ${row.id}`;
    yield `  admin state: ${row.state}`;
    yield `  Number of RX Virtqueue  ${row.fds.length}`;
    yield `  Number of TX Virtqueue  ${row.fds.length}`;
  }
}

export function tapCommands(router: Router): Command[] {
  const taps = router.get(Taps);
  const interfaces = router.get(Interfaces);
  const log = router.log.logger("tap");
  const tapInterface = interfaces.valueOf("tap interface", (candidate) => taps.of(candidate) !== undefined);
  const showCommand = (kind: "tap" | "tun"): Command =>
    show(`show ${kind}`, {
      summary: `Show ${kind.toUpperCase()} interfaces, and the Linux devices behind them.`,
      args: { chosen: repeated(optional(tapInterface)) },
      data: ({ chosen }) =>
        taps
          .all()
          .filter(({ owner, settings }) =>
            chosen.length > 0 ? chosen.includes(owner) : kind === "tap" || settings.isTun,
          )
          .map(rowOf),
      text: tapLines,
    });
  return [
    command("create tap", {
      summary: "Create a TAP or TUN device on the host with an interface for it, and print the interface's name.",
      args: { ...createArgs, ...virtioArgs },
      run(args) {
        const { name } = taps.create(settingsOf(args)).owner;
        const idle = Object.entries(args).flatMap(([key, given]) => (key in virtioArgs && given ? [key] : []));
        if (idle.length > 0) log("notice", `${name}: these options have no effect here: ${idle.join(", ")}`);
        return name;
      },
    }),
    command("delete tap", {
      summary: "Delete a TAP or TUN interface, with its addresses, its routes and the device that it created.",
      args: {
        named: optional(tapInterface),
        index: option("sw_if_index", integer(0, MAX_INTERFACES - 1), "the interface's index"),
      },
      run({ index, named = interfaces.at(index ?? -1) }) {
        if (!named || !taps.of(named)) {
          const problem = index === undefined ? "missing the interface" : `no tap interface has the index ${index}`;
          throw new UserError(problem, "usage: delete tap <interface> | sw_if_index <n>");
        }
        interfaces.delete(named);
      },
    }),
    showCommand("tap"),
    showCommand("tun"),
  ];
}
