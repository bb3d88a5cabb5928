/** Receive queues: which thread serves each, and how. */
import type { Graph } from "../../graph/graph.ts";
import type { InputNode } from "../../graph/node.ts";
import type { ColumnsOf } from "../../graph/shared.ts";
import { NO_DESCRIPTOR } from "../../system/libc.ts";
import { UserError } from "../../text/errors.ts";
import type { Interface } from "./interface.ts";
import type { Interfaces } from "./interfaces.ts";
import { interfaceTables, RX_MODES, type RxMode } from "./tables.ts";

export const DEFAULT_RX_MODE: RxMode = "interrupt";

export interface RxQueue {
  /** The queue's slot in the shared tables. Drivers index their own columns by it. */
  readonly id: number;
  readonly owner: Interface;
  /** Its number within its interface. */
  readonly number: number;
  readonly node: InputNode;
  /** NO_DESCRIPTOR in a dry run, or while the device has no peer. The queue can still be configured. */
  fd: number;
  thread: number;
  /** The thread was chosen by a command, and not by turn. */
  isPinned: boolean;
  mode: RxMode;
}

export class RxQueues {
  private readonly graph: Graph;
  private readonly columns: ColumnsOf<typeof interfaceTables>;
  private readonly byInterface = new Map<Interface, RxQueue[]>();
  private placed = 0;

  constructor(graph: Graph, interfaces: Interfaces) {
    this.graph = graph;
    this.columns = graph.attach(interfaceTables);
    interfaces.deleting.on((owner) => this.removeAll(owner));
  }

  all(): RxQueue[] {
    return [...this.byInterface.values()].flat();
  }

  of(owner: Interface): readonly RxQueue[] {
    return this.byInterface.get(owner) ?? [];
  }

  /** One queue of an interface, or with no number all of them. */
  select(owner: Interface, number: number | undefined): readonly RxQueue[] {
    const queues = this.of(owner);
    if (queues.length === 0) throw new UserError(`${owner.name} has no receive queues`);
    if (number === undefined) return queues;
    if (number >= queues.length)
      throw new UserError(`${owner.name} has no queue ${number}`, `the last is ${queues.length - 1}`);
    return [queues[number]];
  }

  /** Places a queue on the next worker in turn. `prepare` fills the driver's own columns before any thread looks. */
  add(owner: Interface, node: InputNode, fd: number, prepare?: (id: number) => void): RxQueue {
    const workers = this.graph.workerCount;
    const thread = workers === 0 ? 0 : 1 + (this.placed++ % workers);
    const [id, number] = [this.graph.watches.take(), this.of(owner).length];
    const queue: RxQueue = { id, owner, number, node, fd, thread, isPinned: false, mode: DEFAULT_RX_MODE };
    this.byInterface.set(owner, [...this.of(owner), queue]);
    prepare?.(queue.id);
    this.graph.reconfigure(() => this.attach(queue));
    return queue;
  }

  change(queue: RxQueue, changes: Partial<Pick<RxQueue, "thread" | "mode" | "fd">>): void {
    if ((changes.thread ?? 0) > this.graph.workerCount) {
      throw new UserError("no such thread", `the router has ${this.graph.workerCount} workers`);
    }
    this.graph.reconfigure(() => {
      this.graph.unwatch(queue.thread, queue.fd);
      queue.isPinned ||= changes.thread !== undefined;
      this.attach(Object.assign(queue, changes));
    });
  }

  /** No thread reads the interface's descriptors once this returns. */
  removeAll(owner: Interface): void {
    const queues = this.of(owner);
    if (!this.byInterface.delete(owner)) return;
    this.graph.reconfigure(() => {
      for (const { id, thread, fd } of queues) {
        this.graph.unwatch(thread, fd);
        this.columns.queueNode[id] = 0;
        this.graph.watches.release(id);
      }
    });
  }

  *runningConfig(): Generator<string> {
    const sorted = this.all().sort((a, b) => a.owner.name.localeCompare(b.owner.name, "en"));
    for (const { owner, number, thread, isPinned, mode } of sorted) {
      const queue = `${owner.name} queue ${number}`;
      if (isPinned) yield `set interface rx-placement ${queue} ${thread === 0 ? "main" : `worker ${thread - 1}`}`;
      if (mode !== DEFAULT_RX_MODE) yield `set interface rx-mode ${queue} ${mode}`;
    }
  }

  private attach({ id, owner, number, node, fd, thread, mode }: RxQueue): void {
    const { columns } = this;
    columns.queueNode[id] = 0;
    if (fd === NO_DESCRIPTOR) return;
    columns.queueNode[id] = this.graph.nodes.named(node.name).index + 1;
    columns.queueThread[id] = thread;
    columns.queueMode[id] = RX_MODES.indexOf(mode);
    columns.queueInterface[id] = owner.index;
    columns.queueNumber[id] = number;
    columns.queueIsEthernet[id] = Number(owner.hardware.mac !== undefined);
    columns.queueFd[id] = fd;
    this.graph.watch(thread, fd, id, node.name);
  }
}
