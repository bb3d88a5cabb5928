import { Instances } from "../../net/interface/instances.ts";
import type { Device, Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { formatMac, type Mac } from "../../wire/mac.ts";

export const FIRST_MAC = 0xdead_0000_0000;

export class Loopbacks {
  private readonly interfaces: Interfaces;
  private readonly device: Device;
  private readonly instances: Instances;

  constructor(interfaces: Interfaces, device: Device) {
    this.interfaces = interfaces;
    this.device = device;
    this.instances = new Instances(interfaces, "loop");
  }

  has({ hardware, parent }: Interface): boolean {
    return hardware.device === this.device && !parent;
  }

  create(instance?: number, chosenMac?: Mac): Interface {
    const name = this.instances.freeName(instance);
    const mac = chosenMac ?? FIRST_MAC + this.instances.numberOf({ name });
    return this.interfaces.create({ name, device: this.device, mac });
  }

  *runningConfig(): Generator<string> {
    for (const { name, hardware } of this.interfaces.inNameOrder().filter((each) => this.has(each))) {
      const instance = this.instances.numberOf({ name });
      const { mac = 0, isMacSet } = hardware;
      const isUsual = isMacSet || mac === FIRST_MAC + instance;
      yield scriptLine("create loopback interface", { instance, mac: !isUsual && formatMac(mac) });
    }
  }
}
