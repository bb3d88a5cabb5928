/** Bridge virtual interfaces: devices that exist only to be the router's own port in a bridge. */
import { ApiError } from "../../api/errors.ts";
import { GSO, meta, PARTIAL_CHECKSUM, TRACED, TUNNEL_DEPTH } from "../../graph/buffer.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { defineNode } from "../../graph/node.ts";
import { ethernetTables } from "../../net/ethernet/tables.ts";
import type { Device, Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { describeOutgoing } from "../../net/interface/output.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { UserError } from "../../text/errors.ts";
import { formatMac, type Mac } from "../../wire/mac.ts";

const FIRST_MAC = 0xb0b0_0000_0000;

export const bviTxNode = defineNode({
  name: "bvi-tx",
  type: "template",
  next: { bridge: "l2-input" },
  errors: { noBridge: "interface is not the BVI of a bridge" },
  formatTrace: describeOutgoing,
  create(thread, { errors }) {
    const { frame } = thread;
    const { bridgeNode } = thread.attach(ethernetTables);
    return (count) => {
      for (let i = 0; i < count; i++) {
        meta.rxInterface[frame.buffers[i]] = frame.instance;
        meta.flags[frame.buffers[i]] &= TRACED | PARTIAL_CHECKSUM | GSO | TUNNEL_DEPTH;
        if (bridgeNode[frame.instance] === 0) frame.drop(i, errors.noBridge);
      }
    };
  },
});

const DEVICE: Device = { type: "BVI", txNode: bviTxNode, offloads: PARTIAL_CHECKSUM | GSO };

export function isBviDevice({ hardware, parent }: Interface): boolean {
  return hardware.device === DEVICE && !parent;
}

export function canBeBvi(candidate: Interface): boolean {
  return isBviDevice(candidate) || (candidate.hardware.device?.type === "Loopback" && !candidate.parent);
}

export function createBvi(interfaces: Interfaces, wanted: number | undefined, mac: Mac | undefined): Interface {
  let instance = wanted ?? 0;
  while (wanted === undefined && interfaces.find(`bvi${instance}`)) instance++;
  const name = `bvi${instance}`;
  if (instance >= MAX_INTERFACES) throw new UserError(`a BVI's number is at most ${MAX_INTERFACES - 1}`);
  if (interfaces.find(name)) throw new ApiError("INSTANCE_IN_USE", `interface ${name} exists already`);
  return interfaces.create({ name, device: DEVICE, mac: mac ?? FIRST_MAC + instance });
}

export function bviLines(interfaces: Interfaces): string[] {
  const bvis = interfaces.inNameOrder().filter(isBviDevice);
  return bvis.map(({ name, hardware: { mac = 0, isMacSet } }) => {
    const instance = Number(name.slice("bvi".length));
    return scriptLine("bvi create", { instance, mac: !isMacSet && mac !== FIRST_MAC + instance && formatMac(mac) });
  });
}
