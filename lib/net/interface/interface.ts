import type { InternalNode, NodeDefinition } from "../../graph/node.ts";
import type { GraphNode } from "../../graph/registry.ts";
import type { Family } from "../../wire/address.ts";
import { TAG_BYTES, TYPE_DOT1Q, type VlanTag } from "../../wire/ethernet.ts";
import type { Mac } from "../../wire/mac.ts";

/** What a driver tells the router about one of its devices. */
export interface Device {
  /** What VPP calls its kind of device. */
  readonly type?: string;
  /** A template node. It finds the interface's index in `frame.instance`. */
  readonly txNode: InternalNode;
  /** The buffer flags PARTIAL_CHECKSUM and GSO, where the device can take them. Output resolves the others. */
  readonly offloads: number;
  /** A descriptor for each transmit queue. Any thread may transmit: thread N uses queue N modulo their number. */
  readonly txFds?: readonly number[];
  /** The MTU until one is set, where the link has no limit of its own. */
  readonly defaultMtu?: number;
  /** Lines for `show hardware-interfaces`. */
  describe?(): string[];
  /** Brings what the kernel keeps, such as counters and the link, up to date before it is shown or cleared. */
  refresh?(): void;
  /** Frees the device. No thread uses it any more. */
  close?(): void;
}

export const MTU_KINDS = ["packet", "ip4", "ip6", "mpls"] as const;
export type MtuKind = (typeof MTU_KINDS)[number];
export const DEFAULT_MTU = 9000;
export const MAX_MTU = 65535;

/** The state that an interface shares with its sub-interfaces. */
export interface Hardware {
  readonly device: Device | undefined;
  readonly nodes: GraphNode[];
  /** Undefined on a device that carries IP packets with no Ethernet header. */
  mac: Mac | undefined;
  /** The address was changed after the device was created. */
  isMacSet?: boolean;
  /** Whether the device has a carrier. */
  hasLink: boolean;
  /** The device has vanished, so the interface is down whatever its configured state. */
  isGone?: boolean;
  /** The largest IP packet that the link carries. */
  linkMtu: number;
}

/** An interface's configuration. Only `Interfaces` changes it. */
export class Interface {
  readonly index: number;
  readonly name: string;
  readonly hardware: Hardware;
  readonly parent: Interface | undefined;
  /** The tags that a sub-interface puts on what it sends. */
  readonly tags: readonly VlanTag[];
  readonly children = new Set<Interface>();
  isAdminUp = false;
  isDeleted = false;
  /** Free text that means something only to whoever set it. */
  userTag = "";
  /** How it switches frames, in words, if it does not route them. */
  switching: string | undefined;
  /** The nodes of feature arcs that the user has switched on or off directly. */
  readonly featureChoices = new Map<NodeDefinition, boolean>();
  /** Zero where none is set. */
  readonly mtu: Record<MtuKind, number> = { packet: 0, ip4: 0, ip6: 0, mpls: 0 };

  constructor(index: number, name: string, hardware: Hardware, parent?: Interface, tags: readonly VlanTag[] = []) {
    this.index = index;
    this.name = name;
    this.hardware = hardware;
    this.parent = parent;
    this.tags = tags;
  }

  /** Whether packets can pass. */
  get isUp(): boolean {
    return this.isAdminUp && this.hardware.hasLink && (this.parent?.isAdminUp ?? true);
  }

  /** A device with no queues has no wire either, so its link follows its state. */
  get isLinkUp(): boolean {
    return this.hardware.hasLink && (this.hardware.device?.txFds !== undefined || (this.parent ?? this).isAdminUp);
  }

  /** The MTU that was set, or the parent's, or the link's; and never more than the link carries. */
  get packetMtu(): number {
    const { linkMtu, device } = this.hardware;
    const inherited = this.parent?.packetMtu ?? (linkMtu < MAX_MTU ? MAX_MTU : (device?.defaultMtu ?? DEFAULT_MTU));
    return Math.min(this.mtu.packet || inherited, this.linkMtu);
  }

  ipMtu(family: Family): number {
    return Math.min(this.mtu[`ip${family}`] || this.packetMtu, this.linkMtu);
  }

  /** Linux allows a frame 4 bytes more for one 802.1Q tag. Any other tag comes out of the MTU. */
  private get linkMtu(): number {
    const freeTags = this.tags[0]?.type === TYPE_DOT1Q ? 1 : 0;
    return this.hardware.linkMtu - (this.tags.length - freeTags) * TAG_BYTES;
  }
}
