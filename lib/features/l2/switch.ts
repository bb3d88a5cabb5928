/** Which interfaces switch frames instead of routing them, and where to. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import { ethernetTables } from "../../net/ethernet/tables.ts";
import { TagRewrites } from "../../net/ethernet/tag-rewrite.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { Emitter } from "../../runtime/emitter.ts";
import type { Router } from "../../runtime/router.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import { UserError } from "../../text/errors.ts";
import { TYPE_DOT1AD, TYPE_DOT1Q, type VlanTag } from "../../wire/ethernet.ts";
import { formatMac, type Mac } from "../../wire/mac.ts";
import { Bridge, type BridgePort, type BridgeSettings, MAX_BRIDGE_ID, type PortRole, withSteps } from "./bridge.ts";
import { canBeBvi, isBviDevice } from "./bvi.ts";
import { inputNode } from "./input.ts";
import { KINDS, type MacTable } from "./macs.ts";
import * as l2 from "./tables.ts";

function requireEthernet({ name, hardware }: Interface): void {
  if (hardware.mac === undefined) throw new ApiError("NON_ETHERNET", `${name} is not an Ethernet interface`);
}

function rewriteWords(pops: number, pushed: readonly VlanTag[]): number[] {
  return [pops, pushed.length, ...pushed.map(({ type, id }) => (type << 16) | id)];
}

function describePort({ bridge, group, role }: BridgePort): string {
  return `bridge bd-id ${bridge.id} idx ${bridge.index} shg ${group}${role === "bvi" ? " bvi" : ""}`;
}

export class Switch {
  readonly macs: MacTable;
  /** For the bridges that are created from now on. */
  defaultLearnLimit: number;
  /** Each cross-connected interface, with the one that its frames leave by. */
  readonly peers = new Map<Interface, Interface>();
  readonly configured = new Emitter<Bridge>();
  private readonly graph: Graph;
  private readonly columns: l2.L2Columns;
  private readonly rewrites: TagRewrites;
  private readonly bridges = new Map<number, Bridge>();
  private readonly indices = new IndexPool("bridge domains", l2.MAX_BRIDGES);
  private readonly ports = new Map<Interface, BridgePort>();
  /** The address under which each BVI is in the MAC table. */
  private readonly bviMacs = new Map<BridgePort, Mac>();

  constructor(router: Router, macs: MacTable) {
    this.macs = macs;
    this.defaultLearnLimit = macs.capacity;
    this.graph = router.graph;
    this.columns = router.graph.attach(l2.l2Tables);
    this.rewrites = router.get(TagRewrites);
    this.indices.take();
    this.rewrites.changed.on((changed) => this.graph.barrier(() => this.publish(changed)));
    router.get(Interfaces).changed.on((changed) => this.followBviMac(changed));
    router.get(Interfaces).deleting.on((deleted) => this.forget(deleted));
  }

  /** In order of ID. */
  allBridges(): Bridge[] {
    return [...this.bridges.values()].sort((a, b) => a.id - b.id);
  }

  findBridge(id: number): Bridge | undefined {
    return this.bridges.get(id);
  }

  bridge(id: number): Bridge {
    const bridge = this.findBridge(id);
    if (bridge) return bridge;
    throw new ApiError("NO_SUCH_ENTRY", `no such bridge domain ${id}`, `create it with \`create bridge-domain ${id}'`);
  }

  portOf(target: Interface): BridgePort | undefined {
    return this.ports.get(target);
  }

  requirePort(target: Interface): BridgePort {
    const port = this.portOf(target);
    if (!port) throw new UserError(`${target.name} is in no bridge domain`);
    return port;
  }

  createBridge(id: number, settings: Partial<BridgeSettings> = {}): Bridge {
    if (id === 0) throw new ApiError("BD_NOT_MODIFIABLE", "bridge domain 0 is reserved");
    if (id > MAX_BRIDGE_ID) throw new ApiError("BD_ID_EXCEED_MAX", `a bridge domain's ID is at most ${MAX_BRIDGE_ID}`);
    if (this.bridges.has(id)) throw new ApiError("BD_ALREADY_EXISTS", `bridge domain ${id} exists already`);
    const bridge = new Bridge(id, this.indices.take(), this.defaultLearnLimit);
    this.bridges.set(id, bridge);
    this.configure(bridge, settings);
    return bridge;
  }

  deleteBridge(bridge: Bridge): void {
    const [port] = bridge.ports;
    if (port) {
      const hint = `take it out with \`set interface l3 ${port.interface.name}'`;
      throw new ApiError("BD_IN_USE", `bridge domain ${bridge.id} still has ${port.interface.name}`, hint);
    }
    this.macs.remove({ bridgeIndex: bridge.index });
    this.bridges.delete(bridge.id);
    this.indices.release(bridge.index);
  }

  configure(bridge: Bridge, changes: Partial<BridgeSettings>): void {
    bridge.settings = { ...bridge.settings, ...changes };
    this.graph.barrier(() => {
      this.columns.learnLimit[bridge.index] = Math.min(bridge.settings.learnLimit, this.macs.capacity);
      for (const port of bridge.ports) this.publish(port.interface);
    });
    this.configured.emit(bridge);
  }

  setPortSteps(port: BridgePort, steps: number, isOn: boolean): void {
    port.steps = withSteps(port.steps, steps, isOn);
    this.graph.barrier(() => this.publish(port.interface));
  }

  /** Creates the bridge if need be. */
  join(target: Interface, id: number, role: PortRole, group: number): void {
    requireEthernet(target);
    if (role === "bvi" && !canBeBvi(target)) {
      throw new UserError(`${target.name} cannot be a BVI`, "use a loopback, or an interface from `bvi create'");
    }
    if (role !== "bvi" && isBviDevice(target)) throw new UserError(`${target.name} can join a bridge only as its BVI`);
    const holder = role === "normal" ? undefined : this.findBridge(id)?.portWith(role)?.interface;
    if (holder && holder !== target) {
      const retval = role === "bvi" ? "BD_ALREADY_HAS_BVI" : "INVALID_VALUE";
      throw new ApiError(retval, `${holder.name} is the ${role} port of bridge domain ${id} already`);
    }
    if (role === "bvi") this.macs.requireRoom();
    const bridge = this.findBridge(id) ?? Object.assign(this.createBridge(id), { isImplicit: true });
    this.changeMode(target, () => {
      const port = { interface: target, bridge, role, group, steps: l2.ALL_STEPS, sequence: 1 };
      this.ports.set(target, port);
      bridge.ports.add(port);
      this.publishMembers(bridge);
      this.followBviMac(target);
    });
  }

  /** In one direction. */
  crossConnect(from: Interface, to: Interface): void {
    for (const each of [from, to]) requireEthernet(each);
    this.changeMode(from, () => this.peers.set(from, to));
  }

  route(target: Interface): void {
    this.changeMode(target, () => {});
  }

  /** Forgets what was learned on a port, in a bridge, or everywhere. */
  flush(where?: BridgePort | Bridge): void {
    for (const each of where ? [where] : this.bridges.values()) each.sequence++;
    const choice = where instanceof Bridge ? { bridgeIndex: where.index } : { port: where?.interface.index };
    this.macs.remove({ ...choice, isLearned: true });
  }

  /** Removes every entry but those of the BVIs' own addresses. */
  clearMacs(): void {
    this.graph.barrier(() => {
      this.macs.remove({});
      for (const [port, mac] of this.bviMacs) this.macs.set(port.bridge, mac, port.interface.index, KINDS.bvi);
    });
  }

  /** No port makes it a filter. */
  addMac(bridge: Bridge, mac: Mac, port: Interface | undefined, kind: number): void {
    if (port) requireEthernet(port);
    this.requireNoBviMac(bridge, mac);
    this.macs.set(bridge, mac, port?.index ?? 0, port ? kind : KINDS.filter);
  }

  deleteMac(bridge: Bridge, mac: Mac, port?: number): void {
    this.requireNoBviMac(bridge, mac);
    this.macs.delete(bridge, mac, port);
  }

  isBviMac(bridge: Bridge, mac: Mac): boolean {
    return bridge.portWith("bvi")?.interface.hardware.mac === mac;
  }

  private requireNoBviMac(bridge: Bridge, mac: Mac): void {
    if (this.isBviMac(bridge, mac)) throw new UserError(`${formatMac(mac)} is the address of the bridge's BVI`);
  }

  /** Packets see the old mode or the new, and never routing in between. */
  private changeMode(target: Interface, enterNew: () => void): void {
    const port = this.ports.get(target);
    this.graph.barrier(() => {
      this.peers.delete(target);
      if (port) {
        this.dropBviMac(port);
        this.ports.delete(target);
        port.bridge.ports.delete(port);
        this.publishMembers(port.bridge);
      }
      enterNew();
      this.publish(target);
    });
    if (port) this.flush(port);
  }

  private forget(deleted: Interface): void {
    if (this.ports.has(deleted) || this.peers.has(deleted)) this.route(deleted);
    for (const [from, to] of this.peers) if (to === deleted) this.route(from);
    this.macs.remove({ port: deleted.index });
    this.columns.ports[deleted.index] = 0;
  }

  private followBviMac(target: Interface): void {
    const port = this.ports.get(target);
    const { mac = 0 } = target.hardware;
    if (port?.role !== "bvi" || this.bviMacs.get(port) === mac) return;
    this.dropBviMac(port);
    this.macs.set(port.bridge, mac, target.index, KINDS.bvi);
    this.bviMacs.set(port, mac);
  }

  private dropBviMac(port: BridgePort): void {
    const mac = this.bviMacs.get(port);
    if (mac !== undefined) this.macs.delete(port.bridge, mac);
    this.bviMacs.delete(port);
  }

  private publishMembers(bridge: Bridge): void {
    const { firstMember, nextMember, unknownUnicastPort } = this.columns;
    const flooded = [...bridge.ports].flatMap((port) => (port.role === "uu-fwd" ? [] : [port.interface.index]));
    firstMember[bridge.index] = flooded[0] ?? 0;
    for (const [position, index] of flooded.entries()) nextMember[index] = flooded[position + 1] ?? 0;
    unknownUnicastPort[bridge.index] = bridge.portWith("uu-fwd")?.interface.index ?? 0;
  }

  private publish(target: Interface): void {
    const { columns } = this;
    const { switchNode, bridgeNode } = this.graph.attach(ethernetTables);
    const { index } = target;
    const port = this.ports.get(target);
    const peer = this.peers.get(target);
    const isBvi = port?.role === "bvi";
    const steps = port ? withSteps(port.steps & port.bridge.settings.steps, isBvi ? l2.LEARN : 0, false) : 0;
    const flags = steps | (isBvi ? l2.IS_BVI : 0) | (this.publishRewrite(target) ? l2.REWRITES_TAGS : 0);
    const node = port || peer ? this.graph.nodes.named(inputNode.name).index : 0;
    columns.ports[index] = l2.portWord(port?.bridge.index ?? 0, port?.group ?? 0, flags);
    columns.peer[index] = peer?.index ?? 0;
    switchNode[index] = isBvi ? 0 : node;
    bridgeNode[index] = isBvi ? node : 0;
    target.switching = port ? describePort(port) : peer && `xconnect ${peer.name}`;
  }

  /** Output undoes what input does. Returns whether that is anything. */
  private publishRewrite(target: Interface): boolean {
    const { pop, push, isDot1ad } = this.rewrites.of(target);
    const pushed = push.map((id, position) => ({ id, type: isDot1ad && position === 0 ? TYPE_DOT1AD : TYPE_DOT1Q }));
    const at = target.index * l2.REWRITE_WORDS;
    this.columns.inputRewrite.set(rewriteWords(pop, pushed), at);
    this.columns.outputRewrite.set(rewriteWords(push.length, target.tags.slice(0, pop)), at);
    return pop + push.length > 0;
  }
}
