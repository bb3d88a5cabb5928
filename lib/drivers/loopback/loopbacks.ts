import { ApiError } from "../../api/errors.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import type { Device, Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { UserError } from "../../text/errors.ts";
import { formatMac, type Mac } from "../../wire/mac.ts";

export const FIRST_MAC = 0xdead_0000_0000;

export class Loopbacks {
  private readonly interfaces: Interfaces;
  private readonly device: Device;
  private lowestFree = 0;

  constructor(interfaces: Interfaces, device: Device) {
    this.interfaces = interfaces;
    this.device = device;
    interfaces.deleting.on(() => {
      this.lowestFree = 0;
    });
  }

  has({ hardware, parent }: Interface): boolean {
    return hardware.device === this.device && !parent;
  }

  create(instance = this.nextInstance(), mac: Mac = FIRST_MAC + instance): Interface {
    const name = `loop${instance}`;
    if (instance >= MAX_INTERFACES) throw new UserError(`a loopback's number is at most ${MAX_INTERFACES - 1}`);
    if (this.interfaces.find(name)) throw new ApiError("INSTANCE_IN_USE", `interface ${name} exists already`);
    return this.interfaces.create({ name, device: this.device, mac });
  }

  *runningConfig(): Generator<string> {
    for (const { name, hardware } of this.interfaces.inNameOrder().filter((each) => this.has(each))) {
      const instance = Number(name.slice("loop".length));
      const { mac = 0, isMacSet } = hardware;
      const isUsual = isMacSet || mac === FIRST_MAC + instance;
      yield scriptLine("create loopback interface", { instance, mac: !isUsual && formatMac(mac) });
    }
  }

  private nextInstance(): number {
    while (this.interfaces.find(`loop${this.lowestFree}`)) this.lowestFree++;
    return this.lowestFree;
  }
}
