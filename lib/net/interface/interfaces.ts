/** The table of interfaces. Drivers add to it, and the layers above follow its events. */

import { ApiError } from "../../api/errors.ts";
import { existing, type Value } from "../../cli/values.ts";
import { GSO, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { Graph } from "../../graph/graph.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import type { NodeDefinition } from "../../graph/node.ts";
import type { ColumnsOf } from "../../graph/shared.ts";
import { Emitter } from "../../runtime/emitter.ts";
import { NO_DESCRIPTOR } from "../../system/libc.ts";
import { randomBytes } from "../../system/random.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import { quoted, UserError } from "../../text/errors.ts";
import { viewOf } from "../../wire/bytes.ts";
import type { VlanTag } from "../../wire/ethernet.ts";
import { MIN_MTU } from "../../wire/ip4.ts";
import { formatMac, isUnicastMac, type Mac } from "../../wire/mac.ts";
import { type Device, type Hardware, Interface, MAX_MTU, type MtuKind } from "./interface.ts";
import { ipInputNode } from "./ip-input.ts";
import { outputNode } from "./output.ts";
import { COUNTER_NAMES, COUNTERS, interfaceTables } from "./tables.ts";

export interface NewInterface {
  readonly name: string;
  readonly device: Device;
  /** Undefined for a device that carries IP packets with no Ethernet header. */
  readonly mac: Mac | undefined;
  /** Where the link has a limit of its own. It is then the interface's MTU too. */
  readonly linkMtu?: number;
}

/** Locally administered, with VPP's prefix. */
export function randomMac(): Mac {
  return 0x02fe_0000_0000 + viewOf(randomBytes(4)).getUint32(0);
}

function requireUnicast(mac: Mac | undefined): void {
  if (mac !== undefined && !isUnicastMac(mac)) throw new UserError(`${formatMac(mac)} is not a unicast address`);
}

/** Zero stands for the default. */
export function requireValidMtu(mtu: number): void {
  if (mtu > 0 && mtu < MIN_MTU) throw new UserError(`an MTU must be at least ${MIN_MTU}`);
  if (mtu > MAX_MTU) throw new UserError(`an MTU is at most ${MAX_MTU}`);
}

export const MAX_TAG_BYTES = 63;

export function requireValidTag(tag: string): void {
  if (Buffer.byteLength(tag) > MAX_TAG_BYTES || tag.includes("\0")) {
    throw new UserError(`a tag is up to ${MAX_TAG_BYTES} bytes, none of them zero`);
  }
}

export class Interfaces {
  readonly created = new Emitter<Interface>();
  /** Its state, link, address or MTU changed. */
  readonly changed = new Emitter<Interface>();
  /** It is down by now. Listeners forget all about it, since its index will be used again. */
  readonly deleting = new Emitter<Interface>();
  /** An interface, as an argument of commands. */
  readonly value: Value<Interface>;
  private readonly graph: Graph;
  private readonly columns: ColumnsOf<typeof interfaceTables>;
  private readonly indices = new IndexPool("interfaces", MAX_INTERFACES);
  private readonly byIndex = new Map<number, Interface>();
  private readonly byName = new Map<string, Interface>();

  constructor(graph: Graph) {
    this.graph = graph;
    this.columns = graph.attach(interfaceTables);
    this.value = this.valueOf("interface", () => true);
    const hardware = { device: undefined, nodes: [], mac: undefined, hasLink: false, linkMtu: 0 };
    this.register(new Interface(this.indices.take(), "local0", hardware));
  }

  /** In order of index. */
  all(): Interface[] {
    return [...this.byIndex.values()].sort((a, b) => a.index - b.index);
  }

  /** `pg2` comes before `pg10`. */
  inNameOrder(): Interface[] {
    const key = ({ name }: Interface): string => name.replace(/\d+/g, (digits) => digits.padStart(10, "0"));
    return this.all().sort((a, b) => (key(a) < key(b) ? -1 : 1));
  }

  at(index: number): Interface | undefined {
    return this.byIndex.get(index);
  }

  /** The interface that an API message means, which may have to be of a certain kind. */
  require(index: number, noun = "interface", accepts?: (candidate: Interface) => boolean): Interface {
    const found = this.at(index);
    if (found && (accepts?.(found) ?? true)) return found;
    throw new ApiError("INVALID_SW_IF_INDEX", `no ${noun} has the index ${index}`);
  }

  find(name: string): Interface | undefined {
    return this.byName.get(name);
  }

  /** Only some of the interfaces, as an argument of commands. */
  valueOf(noun: string, accepts: (candidate: Interface) => boolean): Value<Interface> {
    const find = (name: string): Interface | undefined => {
      const found = this.find(name);
      return found && accepts(found) ? found : undefined;
    };
    return existing(noun, find, () => this.all().flatMap((each) => (accepts(each) ? [each.name] : [])));
  }

  requireFree(count: number): void {
    this.indices.requireFree(count);
  }

  /** Lets a driver fail before it opens anything. */
  requireCreatable(name: string, mac?: Mac): void {
    if (!/^[\w./:@+-]{1,63}$/.test(name)) {
      throw new UserError(`${quoted(name)} cannot name an interface`, "use up to 63 letters, digits and ./:@+-_");
    }
    if (this.byName.has(name)) throw new ApiError("IF_ALREADY_EXISTS", `interface ${name} exists already`);
    for (const node of [`${name}-output`, `${name}-tx`]) {
      if (this.graph.nodes.find(node))
        throw new UserError(`${quoted(name)} cannot name an interface: ${node} is a node`);
    }
    requireUnicast(mac);
    this.indices.requireFree(1);
  }

  /** The interface starts administratively down, with a link. */
  create({ name, device, mac, linkMtu = MAX_MTU }: NewInterface): Interface {
    this.requireCreatable(name, mac);
    const index = this.indices.take();
    const output = this.graph.nodes.add(outputNode, `${name}-output`, index);
    const tx = this.graph.nodes.add(device.txNode, `${name}-tx`, index);
    output.links.add(tx);
    const hardware: Hardware = { device, nodes: [output, tx], mac, hasLink: true, linkMtu };
    if (mac === undefined) this.graph.arcs.set(ipInputNode, index, true);
    return this.register(new Interface(index, name, hardware));
  }

  createChild(parent: Interface, name: string, tags: readonly VlanTag[]): Interface {
    this.requireCreatable(name);
    const child = new Interface(this.indices.take(), name, parent.hardware, parent, tags);
    parent.children.add(child);
    return this.register(child);
  }

  /** Also deletes its sub-interfaces and its configuration, and closes its device. It is safe under traffic. */
  delete(target: Interface): void {
    for (const child of target.children) this.delete(child);
    this.setAdminUp(target, false);
    this.deleting.emitInReverse(target);
    target.isDeleted = true;
    target.parent?.children.delete(target);
    this.byIndex.delete(target.index);
    this.byName.delete(target.name);
    this.graph.reconfigure(() => this.graph.arcs.clear(target.index));
    this.indices.release(target.index);
    if (target.parent) return;
    for (const node of target.hardware.nodes) this.graph.nodes.retire(node);
    target.hardware.device?.close?.();
  }

  /** For shutting down, where undoing a million routes first would only cost time. */
  closeDevices(owners: readonly Interface[]): void {
    this.graph.barrier(() => this.columns.isUp.fill(0));
    for (const { hardware } of owners) hardware.device?.close?.();
  }

  setAdminUp(target: Interface, isAdminUp: boolean): void {
    if (target.isAdminUp === isAdminUp) return;
    target.isAdminUp = isAdminUp;
    this.publish(target);
  }

  /** For drivers: the carrier, and the MTU if the link has one. */
  setLink(target: Interface, hasLink: boolean, linkMtu = target.hardware.linkMtu): void {
    if (target.hardware.hasLink === hasLink && target.hardware.linkMtu === linkMtu) return;
    Object.assign(target.hardware, { hasLink, linkMtu });
    this.publish(target);
  }

  /** For drivers. The interface keeps its configuration until it is deleted. */
  setGone(target: Interface): void {
    target.hardware.isGone = true;
    this.setLink(target, false);
  }

  setMac(target: Interface, mac: Mac): void {
    if (target.parent) throw new UserError(`${target.name} has the address of ${target.parent.name}`);
    if (target.hardware.mac === undefined) throw new UserError(`${target.name} is not an Ethernet interface`);
    requireUnicast(mac);
    target.hardware.mac = mac;
    target.hardware.isMacSet = true;
    this.publish(target);
  }

  /** An MTU above the link's is kept, and takes effect as far as the link allows. */
  setMtu(target: Interface, kind: MtuKind, mtu: number): void {
    requireValidMtu(mtu);
    target.mtu[kind] = mtu;
    this.publish(target);
  }

  chooseFeature(target: Interface, node: NodeDefinition, isEnabled: boolean): void {
    this.graph.arcs.set(node, target.index, isEnabled);
    target.featureChoices.set(node, isEnabled);
  }

  /** Puts a node before the device, or none. It gets no GSO packets, which would be bursts. Call it under a barrier. */
  setScheduler({ index, hardware }: Interface, node: NodeDefinition | undefined): void {
    const { exitNode, txNode, unsupportedOffloads } = this.columns;
    exitNode[index] = node ? this.graph.nodes.named(node.name).index : txNode[index];
    unsupportedOffloads[index] = ((PARTIAL_CHECKSUM | GSO) & ~(hardware.device?.offloads ?? 0)) | (node ? GSO : 0);
  }

  setUserTag(target: Interface, tag: string): void {
    requireValidTag(tag);
    target.userTag = tag;
  }

  /** Summed over the threads, in the order of COUNTER_NAMES. */
  countersOf(target: Interface): number[] {
    if (!target.parent) target.hardware.device?.refresh?.();
    const rows = this.graph.rows(interfaceTables);
    return COUNTER_NAMES.map((_, i) =>
      rows.reduce((sum, { counters }) => sum + counters[target.index * COUNTERS + i], 0),
    );
  }

  /** Counts what the control plane has learned, such as the kernel's drops. */
  count(target: Interface, counter: number, amount: number): void {
    this.columns.counters[target.index * COUNTERS + counter] += amount;
  }

  clearCounters(targets: readonly Interface[]): void {
    for (const { hardware } of targets) hardware.device?.refresh?.();
    this.graph.barrier(() => {
      for (const { counters } of this.graph.rows(interfaceTables)) {
        for (const { index } of targets) counters.fill(0, index * COUNTERS, (index + 1) * COUNTERS);
      }
    });
  }

  private register(added: Interface): Interface {
    const { columns } = this;
    const { index, hardware } = added;
    this.byIndex.set(index, added);
    this.byName.set(added.name, added);
    for (const { counters } of this.graph.rows(interfaceTables))
      counters.fill(0, index * COUNTERS, (index + 1) * COUNTERS);
    const txFds = hardware.device?.txFds ?? [];
    for (const [thread, { txFd }] of this.graph.rows(interfaceTables).entries())
      txFd[index] = txFds[thread % txFds.length] ?? NO_DESCRIPTOR;
    columns.hardware[index] = (added.parent ?? added).index;
    columns.outputNode[index] = hardware.nodes[0]?.index ?? 0;
    columns.txNode[index] = hardware.nodes[1]?.index ?? 0;
    this.setScheduler(added, undefined);
    this.created.emit(added);
    this.publish(added);
    return added;
  }

  private publish(target: Interface): void {
    const { columns } = this;
    const mac = target.hardware.mac ?? 0;
    const family = [target, ...target.children];
    this.graph.barrier(() => {
      for (const { index, isUp } of family) {
        columns.isUp[index] = Number(isUp);
        columns.macHigh[index] = Math.floor(mac / 0x10000);
        columns.macLow[index] = mac % 0x10000;
      }
    });
    for (const member of family) this.changed.emit(member);
  }
}
