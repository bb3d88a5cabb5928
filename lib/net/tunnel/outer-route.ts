/** The way of an outer packet to the far end of its tunnel. */
import { meta } from "../../graph/buffer.ts";
import type { Frame } from "../../graph/frame.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { kernel, view } from "../../system/arena.ts";
import { lookup32, lookup128 } from "../../tables/trie.ts";
import { IP, versionOf } from "../../wire/ip.ts";
import * as ip4 from "../../wire/ip4.ts";
import * as ip6 from "../../wire/ip6.ts";
import * as fib from "../fib/tables.ts";
import { askForIcmp } from "../ip/icmp-error.ts";
import { bucketOf } from "../ip/route-frame.ts";
import { ADDRESSES, FAMILY, FIB, OPTIONS, optionBit } from "./tunnel.ts";

/** A path's MTU while its next hop is not resolved. */
export const UNKNOWN_MTU = 0x20000;

const INNER_HASH = optionBit("encap-inner-hash");
const hashFlows = kernel<(frame: number, from: number, end: number, ...settings: number[]) => void>("hashFlows");

/** Looks a tunnel's far end up once for a run of packets. Routes may change between two frames. */
export class OuterRoute {
  /** The smallest of its paths'. */
  mtu = UNKNOWN_MTU;
  private readonly frame: Frame;
  private readonly columns: fib.FibColumns;
  private readonly nodes: Readonly<
    Record<"lookup4" | "lookup6" | "rewrite4" | "rewrite6" | "error4" | "error6", number>
  >;
  private tunnels: Int32Array | undefined;
  private tunnel = 0;
  private route = 0;
  private pickedAdjacency = 0;

  constructor(thread: GraphThread) {
    this.frame = thread.frame;
    this.columns = thread.attach(fib.fibTables);
    this.nodes = {
      lookup4: thread.nodeIndex("ip4-lookup"),
      lookup6: thread.nodeIndex("ip6-lookup"),
      rewrite4: thread.nodeIndex("ip4-rewrite"),
      rewrite6: thread.nodeIndex("ip6-rewrite"),
      error4: thread.nodeIndex("ip4-icmp-error"),
      error6: thread.nodeIndex("ip6-icmp-error"),
    };
  }

  startFrame(): void {
    this.tunnels = undefined;
  }

  /** Call it while the frame still has the inner packet at `position`. */
  find(tunnels: Int32Array, tunnel: number, position: number): void {
    if (this.tunnels !== tunnels || this.tunnel !== tunnel) this.lookUp(tunnels, tunnel);
    this.pickedAdjacency = tunnels[tunnel + OPTIONS] & INNER_HASH ? this.pickByFlow(tunnels, tunnel, position) : 0;
  }

  /** The node for the outer packet of the latest `find`. */
  targetOf(buffer: number, tunnels: Int32Array, tunnel: number): number {
    const { nodes, pickedAdjacency } = this;
    const isIp4 = tunnels[tunnel + FAMILY] === 4;
    meta.fib[buffer] = tunnels[tunnel + FIB];
    if (pickedAdjacency === 0) return isIp4 ? nodes.lookup4 : nodes.lookup6;
    meta.adjacency[buffer] = pickedAdjacency;
    this.columns.routeCounters[2 * this.route]++;
    this.columns.routeCounters[2 * this.route + 1] += meta.length[buffer];
    return isIp4 ? nodes.rewrite4 : nodes.rewrite6;
  }

  /** The node that tells the sender of the inner packet that no more than `mtu` bytes fit. */
  reportTooBig(buffer: number, error: number, mtu: number): number {
    const isIp4 = versionOf(view, meta.start[buffer]) === 4;
    askForIcmp(buffer, error, IP[isIp4 ? 4 : 6].icmpErrors.tooBig, Math.max(mtu, isIp4 ? ip4.MIN_MTU : ip6.MIN_MTU));
    return isIp4 ? this.nodes.error4 : this.nodes.error6;
  }

  mtuOf(adjacency: number): number {
    return this.columns.adjacencies[(adjacency << fib.ADJACENCY_SHIFT) + fib.MTU] || UNKNOWN_MTU;
  }

  private lookUp(tunnels: Int32Array, tunnel: number): void {
    const { trie4, trie6, defaultRoute4, defaultRoute6, routeList, forwarding, buckets } = this.columns;
    const table = tunnels[tunnel + FIB];
    const far = tunnel + ADDRESSES + 4;
    this.tunnels = tunnels;
    this.tunnel = tunnel;
    this.route =
      tunnels[tunnel + FAMILY] === 4
        ? lookup32(trie4, table, tunnels[tunnel + ADDRESSES + 1]) || defaultRoute4[table]
        : lookup128(trie6, table, tunnels[far], tunnels[far + 1], tunnels[far + 2], tunnels[far + 3]) ||
          defaultRoute6[table];
    const list = routeList[this.route];
    this.mtu = this.mtuOf(Math.max(forwarding[list], 0));
    for (let bucket = 0; bucket < -forwarding[list]; bucket++) {
      this.mtu = Math.min(this.mtu, this.mtuOf(buckets[list * fib.MAX_BUCKETS + bucket]));
    }
  }

  /** Zero where there is no choice, or the path needs the full lookup. */
  private pickByFlow(tunnels: Int32Array, tunnel: number, position: number): number {
    const { routeList, forwarding, buckets, flowSeed, flowFields4, flowFields6 } = this.columns;
    const list = routeList[this.route];
    if (forwarding[list] >= 0) return 0;
    const buffer = this.frame.buffers[position];
    const fields = tunnels[tunnel + FAMILY] === 4 ? flowFields4 : flowFields6;
    meta.fib[buffer] = tunnels[tunnel + FIB];
    hashFlows(
      this.frame.offset,
      position,
      position + 1,
      versionOf(view, meta.start[buffer]),
      fields.byteOffset,
      ~flowSeed[0],
    );
    const adjacency = bucketOf(buckets, list, forwarding[list], meta.flowHash[buffer]);
    return this.mtuOf(adjacency) === UNKNOWN_MTU ? 0 : adjacency;
  }
}
