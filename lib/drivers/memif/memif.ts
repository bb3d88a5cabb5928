/** One memif interface. It keeps its configuration while links to its peer come and go. */
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { DEFAULT_RX_MODE, RxQueues } from "../../net/interface/rx-queues.ts";
import type { Router } from "../../runtime/router.ts";
import { NO_DESCRIPTOR } from "../../system/libc.ts";
import type { Ending, Link } from "./link.ts";
import { memifInputNode, memifTxNode } from "./nodes.ts";
import type { Rings } from "./rings.ts";
import { createLine, type MemifSettings, nameOf } from "./settings.ts";
import { memifTables } from "./tables.ts";

export class Memif {
  readonly owner: Interface;
  readonly settings: MemifSettings;
  link: Link | undefined;
  /** Why the last link ended, until another is up. */
  ending: Ending | undefined;
  private readonly router: Router;
  private readonly queues: RxQueues;
  private readonly txFds: number[] = [];
  private isClosed = false;

  constructor(router: Router, settings: MemifSettings, onClose: () => void) {
    this.router = router;
    this.settings = settings;
    this.queues = router.get(RxQueues);
    this.owner = router.get(Interfaces).create({
      name: nameOf(settings),
      mac: settings.mac,
      device: {
        type: "memif",
        txNode: memifTxNode,
        offloads: 0,
        txFds: this.txFds,
        describe: () => [`MEMIF interface, ${settings.isSlave ? "slave" : "master"}`],
        refresh: () => this.check(),
        close: () => {
          this.isClosed = true;
          onClose();
          this.link?.end("interface deleted");
        },
      },
    });
    router.get(Interfaces).setLink(this.owner, false);
    this.growQueues(settings.rxQueues);
  }

  /** Ends a link in which the data plane has found a fault. That has stopped using it already. */
  check(): void {
    const fault = this.link?.rings?.fault;
    if (fault) this.link?.end(fault);
  }

  connect(link: Link, rings: Rings): void {
    const { router, owner, queues } = this;
    this.growQueues(rings.rx.length);
    link.isConnected = true;
    this.ending = undefined;
    this.txFds.push(...rings.tx.map(({ eventFd }) => eventFd));
    router.graph.reconfigure(() => {
      router.graph.attach(memifTables).links[owner.index] = rings.link;
      for (const [number, { eventFd }] of rings.rx.entries()) queues.change(queues.of(owner)[number], { fd: eventFd });
    });
    router.get(Interfaces).setLink(owner, true);
    router.log.logger("memif")("notice", `${owner.name} is connected to ${link.remoteName}, ${link.remoteInterface}`);
  }

  /** Also for an attempt that has failed. A reason that repeats is logged once. */
  disconnect(ending: Ending): void {
    const { router, owner, queues } = this;
    const wasConnected = this.link?.isConnected;
    const isNews = ending.reason !== this.ending?.reason;
    this.link = undefined;
    this.ending = ending;
    if (wasConnected) {
      this.txFds.length = 0;
      router.graph.reconfigure(() => {
        router.graph.attach(memifTables).links[owner.index] = 0;
        for (const queue of queues.of(owner)) queues.change(queue, { fd: NO_DESCRIPTOR });
      });
    }
    if (this.isClosed) return;
    router.get(Interfaces).setLink(owner, false);
    const text = `${owner.name} is down: ${ending.isRemote ? "the peer says: " : ""}${ending.reason}`;
    if (isNews) router.log.logger("memif")(wasConnected ? "warn" : "notice", text);
  }

  /** It also creates any queues that a slave has brought and that have settings of their own by now. */
  createLine(): string {
    const last = this.queues.of(this.owner).findLastIndex(({ isPinned, mode }) => isPinned || mode !== DEFAULT_RX_MODE);
    return createLine({ ...this.settings, rxQueues: Math.max(this.settings.rxQueues, last + 1) });
  }

  /** Queues outlast links, and with them their threads and modes. A new one gets the mode of the first. */
  private growQueues(count: number): void {
    const { owner, queues } = this;
    this.router.graph.watches.requireFree(count - queues.of(owner).length);
    while (queues.of(owner).length < count) {
      queues.change(queues.add(owner, memifInputNode, NO_DESCRIPTOR), { mode: queues.of(owner)[0].mode });
    }
  }
}
