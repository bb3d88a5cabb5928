/** The control plane of interfaces on Linux devices that the router does not own. */
import { GSO, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { InputNode } from "../../graph/node.ts";
import { type Device, type Interface, MAX_MTU } from "../../net/interface/interface.ts";
import { Interfaces, randomMac } from "../../net/interface/interfaces.ts";
import { RxQueues } from "../../net/interface/rx-queues.ts";
import { RX_MISS } from "../../net/interface/tables.ts";
import type { Process } from "../../runtime/process.ts";
import type { Router } from "../../runtime/router.ts";
import { findLink, watchLinks } from "../../system/links.ts";
import { RING, RING_BYTES, setQdiscBypass, takeMisses } from "../../system/packet-socket.ts";
import { messageOf, quoted, UserError } from "../../text/errors.ts";
import { afPacketInputNode, packetTables, packetTxNode, RING_NEXT_SLOT, RING_START, RING_WORDS } from "./nodes.ts";
import { bypassesQdisc, createLine, type HostSettings, validate } from "./settings.ts";
import { closeSockets, imaginarySockets, openSockets, requireLink, type Sockets } from "./sockets.ts";

export interface HostInterface {
  readonly owner: Interface;
  readonly settings: HostSettings;
  readonly input: InputNode;
  readonly sockets: Sockets;
  /** The device's index in Linux, which stays when it is renamed. Undefined in a dry run. */
  readonly linkIndex: number | undefined;
}

function* describe({ settings, sockets }: HostInterface): Generator<string> {
  yield "Linux PACKET socket interface v2";
  yield "FEATURES:";
  if (bypassesQdisc(settings)) yield "  qdisc-bpass-enabled";
  if (!settings.noOffloads) yield "  cksum-gso-enabled";
  if (sockets.receivers.length > 1) yield "  fanout-enabled";
  const { blockBytes, frameBytes, frames } = RING;
  for (const queue of sockets.receivers.keys()) {
    yield `RX Queue ${queue}:`;
    yield `  block size:${blockBytes} nr:${RING_BYTES / blockBytes}  frame size:${frameBytes} nr:${frames}`;
  }
}

export class HostInterfaces {
  private readonly router: Router;
  private readonly interfaces: Interfaces;
  private readonly byInterface = new Map<Interface, HostInterface>();
  private follower: Process<"changed"> | undefined;

  constructor(router: Router) {
    this.router = router;
    this.interfaces = router.get(Interfaces);
    this.interfaces.deleting.on((owner) => this.byInterface.delete(owner));
  }

  /** In order of creation. */
  all(): HostInterface[] {
    return [...this.byInterface.values()];
  }

  /** By the name that its Linux device had when it was attached. */
  find(hostName: string): HostInterface | undefined {
    return this.all().find(({ settings }) => settings.hostName === hostName);
  }

  /** `Interfaces.delete` deletes it again, and leaves the Linux device. */
  create(settings: HostSettings, input = afPacketInputNode): HostInterface {
    const { router, interfaces } = this;
    const { hostName, name = `host-${hostName}`, isIp = false, rxQueues = 1, txQueues = 1 } = settings;
    validate(settings);
    const taken = this.find(hostName);
    if (taken) throw new UserError(`interface ${taken.owner.name} exists already on ${quoted(hostName)}`);
    const mac = isIp ? undefined : (settings.mac ?? randomMac());
    interfaces.requireCreatable(name, mac);
    router.graph.watches.requireFree(rxQueues);
    const link = router.isDryRun ? undefined : requireLink(hostName, isIp);
    if (link) this.follower ??= this.followLinks();
    const sockets = link ? openSockets(link, rxQueues, txQueues) : imaginarySockets(rxQueues, txQueues);
    if (link && bypassesQdisc(settings)) for (const fd of sockets.senders) setQdiscBypass(fd, true);
    const device: Device = {
      type: "af-packet",
      txNode: packetTxNode,
      offloads: settings.noOffloads ? 0 : GSO | PARTIAL_CHECKSUM,
      txFds: sockets.senders,
      describe: () => [...describe(host)],
      refresh: () => this.refresh(host),
      close: () => closeSockets(sockets),
    };
    const owner = interfaces.create({ name, device, mac });
    const host: HostInterface = { owner, settings: { ...settings, mac }, input, sockets, linkIndex: link?.index };
    this.byInterface.set(owner, host);
    this.refresh(host);
    this.addQueues(host);
    return host;
  }

  /** The devices of the `dpdk` section are left out, since the start-up file brings them. */
  runningConfig(): string[] {
    return this.all()
      .flatMap(({ input, settings }) => (input === afPacketInputNode ? [createLine(settings)] : []))
      .sort();
  }

  private addQueues({ owner, input, sockets }: HostInterface): void {
    const { rings } = this.router.graph.attach(packetTables);
    for (const [queue, fd] of sockets.receivers.entries()) {
      this.router.get(RxQueues).add(owner, input, fd, (id) => {
        rings[id * RING_WORDS + RING_START] = sockets.rings.at(queue)?.offset ?? 0;
        rings[id * RING_WORDS + RING_NEXT_SLOT] = 0;
      });
    }
  }

  private followLinks(): Process<"changed"> {
    const stop = watchLinks(() => this.follower?.signal("changed"));
    this.router.onStop(() => {
      stop();
      this.follower = undefined;
    });
    return this.router.spawn("af-packet-process", async (process) => {
      for (;;) {
        await process.wait();
        try {
          for (const host of this.all()) this.refresh(host);
        } catch (error) {
          this.router.log.logger("af-packet")("warn", messageOf(error));
        }
      }
    });
  }

  private refresh({ owner, settings, sockets, linkIndex }: HostInterface): void {
    if (linkIndex === undefined || owner.hardware.isGone) return;
    for (const fd of sockets.receivers) this.interfaces.count(owner, RX_MISS, takeMisses(fd));
    const link = findLink(linkIndex);
    if (link) {
      this.interfaces.setLink(owner, link.hasCarrier, Math.min(link.mtu, MAX_MTU));
      return;
    }
    this.interfaces.setGone(owner);
    this.router.log.logger("af-packet")("warn", `${owner.name} is down: its Linux device ${settings.hostName} is gone`);
  }
}
