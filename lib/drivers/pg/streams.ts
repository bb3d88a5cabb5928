/** The generator's streams. */
import { writeDocument } from "../../graph/documents.ts";
import type { Graph } from "../../graph/graph.ts";
import { FRAME_SIZE } from "../../graph/limits.ts";
import type { GraphNode } from "../../graph/registry.ts";
import type { ColumnsOf } from "../../graph/shared.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { type ArenaBlock, allocateBlock, bytes, freeBlock } from "../../system/arena.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import { UserError } from "../../text/errors.ts";
import type { PacketData } from "./data.ts";
import { PgDevices } from "./devices.ts";
import { entryOf } from "./entry.ts";
import { loadReplay } from "./replay.ts";
import { MAX_STREAMS, type Offloads, pgTables, type SizeRange, type StreamPlan } from "./tables.ts";
import { buildTemplate } from "./template.ts";

/** The limit that is written -1. Unlike 0, it is endless for a replay too. */
export const ENDLESS = Number.MAX_SAFE_INTEGER;

/** What `configure` can change. */
export interface StreamSettings {
  /** Zero for no limit. A replay's is then the number of packets in its file. */
  readonly limit?: number;
  readonly rate?: number;
  readonly size?: SizeRange;
}

export interface StreamDefinition extends StreamSettings {
  readonly name?: string;
  /** The packets, or the path of a capture file. */
  readonly content: PacketData | string;
  readonly node?: GraphNode;
  /** The number of a generator interface, which is created if need be and brought up with the stream. */
  readonly source?: number;
  readonly rx?: Interface;
  readonly tx?: Interface;
  readonly worker?: number;
  readonly maxFrame?: number;
  readonly offloads?: Offloads;
}

export interface Stream {
  readonly name: string;
  readonly definition: StreamDefinition;
  readonly plan: StreamPlan;
  /** It goes when any of these does. */
  readonly interfaces: readonly (Interface | undefined)[];
}

interface StoredStream extends Stream {
  readonly dataBlock: ArenaBlock;
  readonly planBlock: ArenaBlock;
}

interface Content {
  readonly plan: StreamPlan["packets"];
  readonly data: Uint8Array;
  readonly hasEthernet: boolean | undefined;
}

/** `enable` waits for streams within both bounds, so that a script's next line sees all that they did. */
const SHORT_PACKETS = 4096;
const SHORT_SECONDS = 0.005;
const MAX_WAIT_PASSES = 256;

function isShort({ limit, rate }: StreamPlan): boolean {
  return limit > 0 && limit <= SHORT_PACKETS && (rate === 0 || limit / rate <= SHORT_SECONDS);
}

function contentOf({ content, size }: StreamDefinition): Content {
  if (typeof content === "string") return loadReplay(content);
  const [first] = content.headers;
  return { ...buildTemplate(content, size), hasEthernet: first && first.kind === "ethernet" };
}

function store(data: Uint8Array): ArenaBlock {
  const block = allocateBlock(data.length);
  bytes.set(data, block.offset);
  return block;
}

export class Streams {
  private readonly router: Router;
  private readonly graph: Graph;
  private readonly interfaces: Interfaces;
  private readonly devices: PgDevices;
  private readonly columns: ColumnsOf<typeof pgTables>;
  private readonly ids = new IndexPool("streams", MAX_STREAMS);
  private readonly byName = new Map<string, StoredStream>();

  constructor(router: Router) {
    this.router = router;
    this.graph = router.graph;
    this.interfaces = router.get(Interfaces);
    this.devices = router.get(PgDevices);
    this.columns = router.graph.attach(pgTables);
    this.interfaces.deleting.on((deleted) => {
      for (const stream of this.all()) if (stream.interfaces.includes(deleted)) this.delete(stream);
    });
    router.onStop(() => {
      for (const stream of this.all()) this.delete(stream);
    });
  }

  all(): Stream[] {
    return [...this.byName.values()];
  }

  find(name: string): Stream | undefined {
    return this.byName.get(name);
  }

  at(id: number): Stream | undefined {
    return this.all().find(({ plan }) => plan.id === id);
  }

  isEnabled({ plan }: Stream): boolean {
    return this.columns.plan[plan.id] !== 0;
  }

  /** The packets since it was last enabled. */
  sentBy({ plan }: Stream): number {
    return this.columns.sent[plan.id];
  }

  /** Replaces any stream of the same name. The new one is disabled. */
  define(definition: StreamDefinition): Stream {
    const { name = this.unusedName(), source, node, limit = 0, rate = 0, maxFrame = FRAME_SIZE } = definition;
    const earlier = this.byName.get(name);
    const content = contentOf(definition);
    const owner = node && this.interfaces.all().find(({ hardware }) => hardware.nodes.includes(node));
    const tx = definition.tx ?? owner;
    const routeFrom = (rx: Interface | undefined): StreamPlan["entry"] =>
      entryOf(this.graph, { node, rx: definition.rx ?? rx, tx }, content.hasEthernet);
    // Whatever can be refused is refused before the source is created.
    routeFrom(source === undefined ? undefined : this.devices.find(source)?.interface);
    if (!earlier) this.ids.requireFree(1);
    const device = source === undefined ? this.devices.of(definition.rx) : this.devices.create({ id: source });

    const dataBlock = store(content.data);
    if (earlier) this.delete(earlier);
    const plan: StreamPlan = {
      id: this.ids.take(),
      thread: this.threadOf(definition.worker ?? 0),
      limit: limit || (content.plan.kind === "replay" ? content.plan.packetCount : 0),
      rate,
      maxFrame,
      data: dataBlock.offset,
      packets: content.plan,
      entry: routeFrom(device?.interface),
      offloads: definition.offloads ?? { hasChecksums: device?.hasChecksums ?? false, gsoBytes: device?.gsoBytes ?? 0 },
    };
    const interfaces = [device?.interface, definition.rx, tx, owner];
    const stream = { name, definition, plan, interfaces, dataBlock, planBlock: writeDocument(plan) };
    this.columns.sent[plan.id] = 0;
    this.columns.serial[plan.id] = 0;
    this.byName.set(name, stream);
    return stream;
  }

  /** A stream that is running goes on with the new settings. */
  configure({ name }: Stream, settings: StreamSettings): void {
    const old = this.stored(name);
    const { limit = old.plan.limit, rate = old.plan.rate, size = old.definition.size } = settings;
    if (settings.size && old.plan.packets.kind === "replay") throw new UserError("replayed packets keep their sizes");
    const definition = { ...old.definition, limit, rate, size };
    const content = settings.size && contentOf(definition);
    const dataBlock = content ? store(content.data) : old.dataBlock;
    const plan = { ...old.plan, limit, rate, data: dataBlock.offset, packets: content?.plan ?? old.plan.packets };
    const stream = { ...old, definition, plan, dataBlock, planBlock: writeDocument(plan) };
    this.graph.reconfigure(() => {
      const goesOn = this.isEnabled(old) && (limit === 0 || this.sentBy(old) < limit);
      this.columns.plan[plan.id] = goesOn ? stream.planBlock.offset : 0;
      this.columns.dueSeconds[plan.id] = this.router.clock.now();
    });
    this.byName.set(name, stream);
    freeBlock(old.planBlock);
    if (content) freeBlock(old.dataBlock);
  }

  /** Returns once the first packets have run their course, and short streams have ended. */
  enable(streams: readonly Stream[]): void {
    for (const { definition } of streams) {
      const device = definition.source === undefined ? undefined : this.devices.find(definition.source);
      if (device) this.interfaces.setAdminUp(device.interface, true);
    }
    this.graph.reconfigure(() => {
      for (const { name, plan } of streams.filter((stream) => !this.isEnabled(stream))) {
        this.columns.plan[plan.id] = this.stored(name).planBlock.offset;
        this.columns.sent[plan.id] = 0;
        this.columns.dueSeconds[plan.id] = this.router.clock.now();
      }
    });
    for (let pass = 0; pass < MAX_WAIT_PASSES; pass++) {
      const isDone = !streams.some((stream) => this.isEnabled(stream) && isShort(stream.plan));
      this.graph.settle();
      if (isDone) return;
    }
  }

  disable(streams: readonly Stream[]): void {
    this.graph.reconfigure(() => {
      for (const { plan } of streams) this.columns.plan[plan.id] = 0;
    });
  }

  delete(stream: Stream): void {
    const { dataBlock, planBlock } = this.stored(stream.name);
    this.disable([stream]);
    this.byName.delete(stream.name);
    this.ids.release(stream.plan.id);
    freeBlock(dataBlock);
    freeBlock(planBlock);
  }

  private stored(name: string): StoredStream {
    const stream = this.byName.get(name);
    if (!stream) throw new UserError(`stream ${name} has been deleted`);
    return stream;
  }

  private unusedName(): string {
    let number = 0;
    while (this.byName.has(`stream${number}`)) number++;
    return `stream${number}`;
  }

  /** As in VPP, the first worker stands in for one that does not exist, so that scripts load on any router. */
  private threadOf(worker: number): number {
    const workers = this.graph.workerCount;
    if (workers === 0) return 0;
    return 1 + (worker < workers ? worker : 0);
  }
}
