/** The control plane of TAP and TUN interfaces. */
import { GSO, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { Device, Interface } from "../../net/interface/interface.ts";
import { Interfaces, randomMac } from "../../net/interface/interfaces.ts";
import { RxQueues } from "../../net/interface/rx-queues.ts";
import type { Process } from "../../runtime/process.ts";
import type { Router } from "../../runtime/router.ts";
import { NO_DESCRIPTOR } from "../../system/libc.ts";
import { setTunPersistent, tunName } from "../../system/tun.ts";
import { UserError } from "../../text/errors.ts";
import { closeHostDevice, type HostDevice, openHostDevice } from "./host-device.ts";
import { tapInputNode, tapTxNode } from "./nodes.ts";
import { createLine, type TapSettings, validate } from "./settings.ts";

export interface Tap {
  readonly id: number;
  readonly owner: Interface;
  readonly settings: TapSettings;
  readonly host: HostDevice;
}

const OFFLOADS = { gso: GSO | PARTIAL_CHECKSUM, "csum-offload": PARTIAL_CHECKSUM };
/** Netlink would report a vanished device only through a socket in its namespace, which keeps that alive. */
const CHECK_SECONDS = 1;

function imaginaryDevice({ rxQueues = 1, hostName = "", hostMac }: TapSettings): HostDevice {
  return { fds: Array<number>(rxQueues).fill(NO_DESCRIPTOR), name: hostName, mac: hostMac };
}

export class Taps {
  private readonly router: Router;
  private readonly interfaces: Interfaces;
  private readonly byInterface = new Map<Interface, Tap>();
  private checker: Process<"created"> | undefined;

  constructor(router: Router) {
    this.router = router;
    this.interfaces = router.get(Interfaces);
    this.interfaces.deleting.on((owner) => this.forget(owner));
  }

  /** In order of creation. */
  all(): Tap[] {
    return [...this.byInterface.values()];
  }

  of(owner: Interface): Tap | undefined {
    return this.byInterface.get(owner);
  }

  /** `Interfaces.delete` deletes it again. */
  create(settings: TapSettings): Tap {
    const { router, interfaces } = this;
    const { isTun, id = this.lowestFreeId(), name = `${isTun ? "tun" : "tap"}${id}`, offload, hostMtu } = settings;
    validate({ ...settings, id });
    const taken = this.all().find((tap) => tap.id === id);
    if (taken) throw new UserError(`interface ${taken.owner.name} has the id ${id} already`);
    const mac = isTun ? undefined : (settings.mac ?? randomMac());
    interfaces.requireCreatable(name, mac);
    router.graph.watches.requireFree(settings.rxQueues ?? 1);
    const host = router.isDryRun ? imaginaryDevice(settings) : openHostDevice(settings);
    const device: Device = {
      type: "tap",
      txNode: tapTxNode,
      offloads: offload ? OFFLOADS[offload] : 0,
      defaultMtu: hostMtu,
      txFds: host.fds,
      describe: () => [`Linux ${isTun ? "TUN" : "TAP"} device ${tunName(host.fds[0]) ?? `${host.name} (gone)`}`],
      refresh: () => this.check(tap),
      close: () => closeHostDevice(host),
    };
    const tap: Tap = { id, owner: interfaces.create({ name, device, mac }), settings: { ...settings, mac }, host };
    this.byInterface.set(tap.owner, tap);
    for (const fd of host.fds) router.get(RxQueues).add(tap.owner, tapInputNode, fd);
    this.checker ??= router.spawn("tap-process", (process) => this.checkAll(process));
    this.checker.signal("created");
    return tap;
  }

  *runningConfig(): Generator<string> {
    for (const { id, settings } of this.all().sort((a, b) => a.id - b.id)) yield createLine({ ...settings, id });
  }

  private lowestFreeId(): number {
    const used = new Set(this.all().map(({ id }) => id));
    let id = 0;
    while (used.has(id)) id++;
    return id;
  }

  private forget(owner: Interface): void {
    const tap = this.of(owner);
    if (tap?.settings.persist) setTunPersistent(tap.host.fds[0], false);
    this.byInterface.delete(owner);
  }

  private async checkAll(process: Process<"created">): Promise<void> {
    for (;;) {
      await process.wait(this.byInterface.size > 0 ? CHECK_SECONDS : Infinity);
      for (const tap of this.all()) this.check(tap);
    }
  }

  private check({ owner, host }: Tap): void {
    if (this.router.isDryRun || owner.hardware.isGone || tunName(host.fds[0]) !== undefined) return;
    this.interfaces.setGone(owner);
    this.router.log.logger("tap")("warn", `${owner.name} is down: its Linux device ${host.name} is gone`);
  }
}
