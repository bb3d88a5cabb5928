/** The Linux side of a tap. */
import { closingOnFailure, Errno, libc, SystemError } from "../../system/libc.ts";
import { addDefaultRoute, addLinkAddress, changeLink, findLink, type Link } from "../../system/links.ts";
import { insideNamespace, withNamespace } from "../../system/namespace.ts";
import * as tun from "../../system/tun.ts";
import { quoted, UserError } from "../../text/errors.ts";
import { addressBytes, formatAddress, formatPrefix } from "../../wire/address.ts";
import { viewOf } from "../../wire/bytes.ts";
import { type Mac, macBytes, readMac } from "../../wire/mac.ts";
import { HEADER_BYTES } from "../../wire/virtio.ts";
import type { TapSettings } from "./settings.ts";

export interface HostDevice {
  /** One for each queue. */
  readonly fds: readonly number[];
  readonly name: string;
  readonly mac: Mac | undefined;
}

type Keep = (fd: number) => number;

const OFFLOADS = { gso: tun.TUN_F_CSUM | tun.TUN_F_TSO, "csum-offload": tun.TUN_F_CSUM };

function linkOf(fd: number): Link {
  const link = findLink(tun.tunName(fd) ?? 0);
  if (!link) throw new UserError("the Linux device vanished while it was being set up");
  return link;
}

function openQueues({ isTun, rxQueues = 1 }: TapSettings, name: string, flags: number, keep: Keep): number[] {
  const verb = flags & tun.IFF_TUN_EXCL ? "create" : "attach to";
  const kind = flags | (isTun ? tun.IFF_TUN : tun.IFF_TAP);
  const first = keep(tun.openTunQueue(name, kind, verb));
  const openAnother = (): number => keep(tun.openTunQueue(linkOf(first).name, kind & ~tun.IFF_TUN_EXCL, verb));
  return [first, ...Array.from({ length: rxQueues - 1 }, openAnother)];
}

/** A descriptor keeps the namespace that it was opened in alive. Opened here, it lets `ip netns del` do its job. */
function createQueues(settings: TapSettings, keep: Keep): number[] {
  const { hostNamespace, isTun, hostName = isTun ? "tun%d" : "tap%d" } = settings;
  const flags = tun.IFF_MULTI_QUEUE | tun.IFF_TUN_EXCL;
  if (hostNamespace === undefined) return openQueues(settings, hostName, flags, keep);
  const fds = openQueues(settings, "vpp-new%d", flags, keep);
  withNamespace(hostNamespace, (namespaceFd) =>
    changeLink(linkOf(fds[0]).index, { namespaceFd, name: hostName }, `move the device to ${quoted(hostNamespace)}`),
  );
  return fds;
}

function attachQueues(settings: TapSettings, name: string, keep: Keep): number[] {
  const isMismatch = (error: unknown): boolean => error instanceof SystemError && error.code === Errno.EINVAL;
  for (const flags of (settings.rxQueues ?? 1) > 1 ? [tun.IFF_MULTI_QUEUE] : [tun.IFF_MULTI_QUEUE, 0]) {
    try {
      return openQueues(settings, name, flags, keep);
    } catch (error) {
      if (!isMismatch(error)) throw error;
    }
  }
  const kind = settings.isTun ? "TUN" : "TAP";
  throw new UserError(`${quoted(name)} is not a ${kind} device`, "with several queues it must also be multi_queue");
}

/** The name of the device, if it is there to be taken over. */
function findExisting({ hostName, attach, persist }: TapSettings): string | undefined {
  const exists = hostName !== undefined && findLink(hostName) !== undefined;
  if (attach && !exists) throw new UserError(`no Linux device is named ${quoted(hostName ?? "")}`);
  if (exists && !attach && !persist) {
    throw new UserError(`the Linux device ${quoted(hostName)} exists already`, "choose another name, or add `attach'");
  }
  return exists ? hostName : undefined;
}

function findBridge({ hostBridge }: TapSettings): number | undefined {
  if (hostBridge === undefined) return undefined;
  const bridge = findLink(hostBridge);
  if (!bridge) throw new UserError(`no Linux bridge is named ${quoted(hostBridge)}`);
  return bridge.index;
}

function configure(index: number, settings: TapSettings, masterIndex: number | undefined): void {
  const { hostMac, hostMtu, rxRingSize, hostIp4, hostIp6, hostIp4Gateway, hostIp6Gateway } = settings;
  if (hostMac !== undefined) changeLink(index, { address: macBytes(hostMac) }, "set host-mac-addr");
  if (hostMtu !== undefined) changeLink(index, { mtu: hostMtu }, `set host-mtu-size ${hostMtu}`);
  if (masterIndex !== undefined) changeLink(index, { masterIndex }, "join host-bridge");
  changeLink(index, { queueLength: rxRingSize, up: true }, "bring the Linux device up");
  for (const prefix of [hostIp4, hostIp6]) {
    if (prefix) addLinkAddress(index, addressBytes(prefix), prefix.length, `give the host ${formatPrefix(prefix)}`);
  }
  for (const gateway of [hostIp4Gateway, hostIp6Gateway]) {
    if (gateway) addDefaultRoute(index, addressBytes(gateway), `make ${formatAddress(gateway)} the host's gateway`);
  }
}

/** Creates or takes over the device, and configures it. A new one is gone again if any step fails. */
export function openHostDevice(settings: TapSettings): HostDevice {
  const onHost = <T>(work: () => T): T => insideNamespace(settings.hostNamespace, work);
  const [existing, bridge] = onHost(() => [findExisting(settings), findBridge(settings)] as const);
  return closingOnFailure((keep) => {
    const fds = existing ? onHost(() => attachQueues(settings, existing, keep)) : createQueues(settings, keep);
    tun.setTunOffloads(fds[0], settings.offload ? OFFLOADS[settings.offload] : 0, HEADER_BYTES);
    const { name, address } = onHost(() => {
      configure(linkOf(fds[0]).index, settings, bridge);
      return linkOf(fds[0]);
    });
    if (settings.persist) tun.setTunPersistent(fds[0], true);
    return { fds, name, mac: address && readMac(viewOf(address), 0) };
  });
}

export function closeHostDevice({ fds }: HostDevice): void {
  for (const fd of fds) libc.close(fd);
}
