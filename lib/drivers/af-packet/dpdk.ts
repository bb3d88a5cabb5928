/** The `dpdk` section. There is no DPDK here: each `dev` is a Linux network device, attached through AF_PACKET. */
import { globSync } from "node:fs";
import { basename } from "node:path";
import { defineSection, type Keys } from "../../config/section.ts";
import { MAX_THREADS } from "../../graph/limits.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Emitter } from "../../runtime/emitter.ts";
import type { Router } from "../../runtime/router.ts";
import { findLink, isLinkName } from "../../system/links.ts";
import { UserError } from "../../text/errors.ts";
import { viewOf } from "../../wire/bytes.ts";
import { isUnicastMac, readMac } from "../../wire/mac.ts";
import { HostInterfaces } from "./host-interfaces.ts";
import { dpdkInputNode } from "./nodes.ts";
import { type HostSettings, MAX_QUEUES } from "./settings.ts";

interface HqosSettings {
  /** Among the HQoS threads, from 0. */
  thread?: number;
}

interface DeviceSettings {
  name?: string;
  rxQueues?: number;
  txQueues?: number;
  hqos?: HqosSettings;
}

interface DpdkSettings {
  readonly defaults: DeviceSettings;
  /** By the device's name or its full PCI address. */
  readonly devices: Map<string, DeviceSettings & { readonly place: string }>;
}

/** What `dev` blocks ask of features, which a driver cannot call. */
export class DpdkDevices {
  readonly wantsHqos = new Emitter<HqosSettings & { readonly owner: Interface }>();
}

const PCI_ADDRESS = /^([0-9a-f]{4}:)?([0-9a-f]{2}):([0-9a-f]{2})\.([0-7])$/i;

const hqosKeys: Keys<HqosSettings> = {
  keys: {
    "hqos-thread": (hqos, values) => {
      hqos.thread = values.integer(0, MAX_THREADS);
    },
  },
};

const deviceKeys: Keys<DeviceSettings> = {
  keys: {
    name: (device, values) => {
      device.name = values.word("the interface's name");
    },
    "num-rx-queues": (device, values) => {
      device.rxQueues = values.integer(1, MAX_QUEUES);
    },
    "num-tx-queues": (device, values) => {
      device.txQueues = values.integer(1, MAX_QUEUES);
    },
    hqos: (device, values) => {
      device.hqos = values.block({}, hqosKeys);
    },
  },
  ignored: `num-rx-desc= num-tx-desc= tag= workers= rss rss-queues= no-rx-interrupts tso= devargs= max-lro-pkt-size=
    vlan-strip-offload=`,
};

function parseDevice(word: string): string | undefined {
  const pci = PCI_ADDRESS.exec(word);
  if (pci) return `${pci[1] ? "" : "0000:"}${word.toLowerCase()}`;
  return isLinkName(word) ? word : undefined;
}

export const dpdkSection = defineSection<DpdkSettings>({
  name: "dpdk",
  defaults: () => ({ defaults: {}, devices: new Map() }),
  keys: {
    "dev default": ({ defaults }, values) => {
      values.block(defaults, deviceKeys);
    },
    dev: ({ devices }, values) => {
      const device = values.parsed("a Linux device's name or a PCI address", parseDevice);
      const settings = { ...devices.get(device), place: values.place };
      values.block(settings, deviceKeys);
      devices.set(device, settings);
    },
  },
  ignored: `socket-mem= num-mbufs= uio-driver= uio-bind-force no-pci no-vmbus no-multi-seg no-hugetlb no-huge no-hpet
    no-shconf telemetry blacklist= block= vdev= huge-dir= proc-type= file-prefix= log-level= iova-mode= base-virtaddr=
    enable-tcp-udp-checksum enable-outer-checksum-offload no-tx-checksum-offload enable-mbuf-fast-free enable-lro
    decimal-interface-names max-simd-bitwidth= link-state-poll-interval= stats-poll-interval= poll-sleep=`,
  validate({ defaults }) {
    if (defaults.name !== undefined) throw new UserError("dev default cannot give a name");
  },
});

/** A virtio card has one more folder between its PCI function and its network device. */
export function linuxNameOf(device: string, sysfs = "/sys"): string | undefined {
  if (!PCI_ADDRESS.test(device)) return device;
  const [path] = globSync(["net/*", "virtio*/net/*"], { cwd: `${sysfs}/bus/pci/devices/${device}` }).sort();
  return path && basename(path);
}

/** VPP's pattern, with the bus, slot and function in hexadecimal. Undefined for a device that is given by name. */
function defaultName(device: string): string | undefined {
  const numbers = PCI_ADDRESS.exec(device)?.slice(2);
  return numbers && `GigabitEthernet${numbers.map((number) => parseInt(number, 16).toString(16)).join("/")}`;
}

/** As under DPDK, the interface has the card's own address. */
function locate(device: string): HostSettings | undefined {
  const hostName = linuxNameOf(device);
  const link = hostName === undefined ? undefined : findLink(hostName);
  const mac = link?.address?.length === 6 ? readMac(viewOf(link.address), 0) : 0;
  return link && { hostName: link.name, mac: isUnicastMac(mac) ? mac : undefined };
}

function attach(router: Router, device: string, { hqos, ...settings }: DeviceSettings): boolean {
  const found = router.isDryRun ? { hostName: device.replaceAll(":", "-") } : locate(device);
  if (!found) return false;
  const { owner } = router
    .get(HostInterfaces)
    .create({ ...found, name: defaultName(device), ...settings }, dpdkInputNode);
  if (hqos) router.get(DpdkDevices).wantsHqos.emit({ owner, ...hqos });
  return true;
}

/** As in VPP, a device that this machine lacks does not stop the router from starting. */
export function attachDpdkDevices(router: Router): void {
  const { defaults, devices } = router.config.get(dpdkSection);
  for (const [device, { place, ...settings }] of devices) {
    try {
      if (attach(router, device, { ...defaults, ...settings })) continue;
      router.log.logger("dpdk")("warn", `${place}: dev ${device} is left out: Linux has no such network device`);
    } catch (error) {
      throw error instanceof UserError ? error.at(`${place}: dpdk dev ${device}`) : error;
    }
  }
}
