/** Which interfaces have a scheduler, and the threads, memory and buffers that those get. */
import { ApiError } from "../../api/errors.ts";
import { BufferAllocator } from "../../graph/buffer-pool.ts";
import type { Graph } from "../../graph/graph.ts";
import type { ColumnsOf } from "../../graph/shared.ts";
import { graphTables } from "../../graph/tables.ts";
import type { Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { freeBlock } from "../../system/arena.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import { TrieWriter } from "../../tables/trie-writer.ts";
import { UserError } from "../../text/errors.ts";
import type { Family } from "../../wire/address.ts";
import { PortBlock } from "./block.ts";
import { classifyNode, enqueueNode } from "./nodes.ts";
import { Port } from "./port.ts";
import { NOBODY, PortRecord } from "./records.ts";
import { DEFAULT_PORT, type PortSettings } from "./settings.ts";
import { Subscribers } from "./subscribers.ts";
import { hqosTables, LARGE, MAX_PORTS, SMALL, TRIES } from "./tables.ts";

/** Of each pool, for the queues of all ports together. */
const BUFFER_SHARE = 0.5;

export class Hqos {
  /** Changes whenever a port comes, goes or gets a new block. */
  revision = 0;
  private readonly graph: Graph;
  private readonly interfaces: Interfaces;
  private readonly columns: ColumnsOf<typeof hqosTables>;
  private readonly allocator: BufferAllocator;
  private readonly tries: Readonly<Record<Family, TrieWriter>>;
  private readonly indices = new IndexPool("interfaces with HQoS", MAX_PORTS);
  private readonly ports = new Map<Interface, Port>();

  constructor(graph: Graph, interfaces: Interfaces) {
    const columns = graph.attach(hqosTables);
    const retire = (release: () => void): void => graph.retire(release);
    this.graph = graph;
    this.interfaces = interfaces;
    this.columns = columns;
    this.allocator = new BufferAllocator(graph.pools, graph.threadCount);
    this.tries = {
      4: new TrieWriter(TRIES[4], columns.trie4, columns.leafLengths4, retire),
      6: new TrieWriter(TRIES[6], columns.trie6, columns.leafLengths6, retire),
    };
    graph.blockOwners.push(() => this.all().map(({ block }) => block.block));
    interfaces.created.on((added) => {
      if (added.parent && this.ports.has(added.parent)) graph.barrier(() => this.route(added));
    });
    interfaces.deleting.on((owner) => {
      this.disable(owner);
      columns.portOf[owner.index] = NOBODY;
    });
  }

  /** By name. */
  all(): Port[] {
    return [...this.ports.values()].sort((a, b) => a.owner.name.localeCompare(b.owner.name, "en"));
  }

  portOf(owner: Interface): Port {
    const port = this.ports.get(owner);
    if (port) return port;
    const hint = `enable it with \`set interface hqos ${owner.name} enable'`;
    throw new ApiError("NO_SUCH_ENTRY", `${owner.name} has no HQoS`, hint);
  }

  isLive(block: PortBlock): boolean {
    return this.ports.values().some((port) => port.block === block);
  }

  /** An interface that has a scheduler keeps it as it is. */
  enable(owner: Interface): void {
    if (this.ports.has(owner)) return;
    if (!owner.hardware.device) throw new UserError(`${owner.name} sends no packets`);
    this.indices.requireFree(1);
    const block = new PortBlock(DEFAULT_PORT, this.graph.pools[0]);
    const index = this.indices.take();
    const subscribers = new Subscribers(this.tries, index);
    const port = new Port({ graph: this.graph, owner, index, block, subscribers, thread: this.idlestThread() });
    this.ports.set(owner, port);
    this.graph.reconfigure(() => this.publish(port));
  }

  /** Drops what is queued, and forgets the configuration. */
  disable(owner: Interface): void {
    const port = this.ports.get(owner);
    if (!port) return;
    this.ports.delete(owner);
    this.revision++;
    this.graph.reconfigure(() => {
      this.columns.ports[port.index] = NOBODY;
      this.route(owner);
      this.discard(port.block);
      this.shareBuffers();
    });
    port.subscribers.clear();
    this.indices.release(port.index);
  }

  /** Another number of subports or pipes takes a new block, and so drops what is queued. */
  configure(port: Port, settings: PortSettings): void {
    port.requireFit(settings);
    const old = port.block;
    const isResized = settings.subports !== old.shape.subports || settings.pipes !== old.shape.pipes;
    const block = isResized ? new PortBlock(settings, this.graph.pools[0]) : old;
    this.graph.reconfigure(() => {
      port.apply(settings, block);
      if (!isResized) return;
      this.discard(old);
      this.publish(port);
    });
  }

  /** The queues move with all their packets. */
  place(port: Port, thread: number): void {
    const { graph } = this;
    if (thread >= graph.threadCount) {
      throw new ApiError("INVALID_WORKER", `no such thread ${thread}`, `the last is ${graph.threadCount - 1}`);
    }
    port.thread = thread;
    port.isPinned = true;
    graph.reconfigure(() => {
      PortRecord.thread[port.block.record] = thread;
    });
  }

  /** `number` counts among the HQoS threads alone. */
  placeOnHqosThread(port: Port, number: number): void {
    const first = this.graph.workerCount + 1;
    const count = this.graph.threadCount - first;
    if (number >= count)
      throw new UserError(`no hqos-thread ${number}`, `corelist-hqos-threads starts ${count}, from 0`);
    this.place(port, first + number);
  }

  /** An HQoS thread if there is one, or else a worker, or else the main thread. */
  private idlestThread(): number {
    const { threadCount, workerCount } = this.graph;
    const first = threadCount > workerCount + 1 ? workerCount + 1 : Math.min(1, workerCount);
    const loads = new Array<number>(threadCount).fill(0);
    for (const { thread } of this.ports.values()) loads[thread]++;
    return loads.indexOf(Math.min(...loads.slice(first)), first);
  }

  private publish({ index, block: { record }, owner, thread }: Port): void {
    PortRecord.serial[record] = ++this.revision;
    PortRecord.index[record] = index;
    PortRecord.owner[record] = owner.index;
    PortRecord.thread[record] = thread;
    this.columns.ports[index] = record;
    this.route(owner);
    this.shareBuffers();
  }

  /** Sends the packets of an interface, and of its sub-interfaces, to the scheduler that they now have, if any. */
  private route(owner: Interface): void {
    for (const each of [owner, ...owner.children]) {
      const port = this.ports.get(each) ?? (each.parent && this.ports.get(each.parent));
      this.columns.portOf[each.index] = port?.block.record ?? NOBODY;
      this.interfaces.setScheduler(each, port && classifyNode);
    }
  }

  private shareBuffers(): void {
    const { pools } = this.graph;
    const shareOf = (count: number): number => Math.max(1, (count * BUFFER_SHARE) / this.ports.size);
    for (const { block } of this.ports.values()) {
      PortRecord.budget[block.record + SMALL] = shareOf(pools[0].count);
      PortRecord.budget[block.record + LARGE] = shareOf(pools[pools.length - 1].count);
    }
  }

  private discard(block: PortBlock): void {
    const { graph } = this;
    const error = graph.nodes.allErrors().find(({ node, key }) => node.definition === enqueueNode && key === "flushed");
    if (error) graph.attach(graphTables).errors[error.index] += block.queued;
    block.freePackets(this.allocator);
    freeBlock(block.block);
  }
}
