/** `ipsec itf`: tunnel interfaces whose outer header is that of their SAs. */

import { Instances } from "../../net/interface/instances.ts";
import type { Device, Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { interfaceTxNode } from "./tunnel-nodes.ts";

const DEVICE: Device = { type: "IPSEC Tunnel", txNode: interfaceTxNode, offloads: 0 };

export class IpsecInterfaces {
  readonly instances: Instances;
  private readonly interfaces: Interfaces;

  constructor(interfaces: Interfaces) {
    this.interfaces = interfaces;
    this.instances = new Instances(interfaces, "ipsec");
  }

  /** By their numbers. */
  all(): Interface[] {
    return this.interfaces.inNameOrder().filter((each) => this.has(each));
  }

  has({ hardware, parent }: Interface): boolean {
    return hardware.device === DEVICE && !parent;
  }

  /** Its link is down until it is protected. */
  create(instance: number | undefined): Interface {
    const created = this.interfaces.create({ name: this.instances.freeName(instance), device: DEVICE, mac: undefined });
    this.interfaces.setLink(created, false);
    return created;
  }
}
