/** The control plane of memif: it creates the interfaces, and finds each a peer. */
import { ApiError } from "../../api/errors.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces, randomMac } from "../../net/interface/interfaces.ts";
import type { Process } from "../../runtime/process.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { asMaster, asSlave } from "./handshake.ts";
import { Link } from "./link.ts";
import { Memif } from "./memif.ts";
import { type MemifSettings, nameOf, validate } from "./settings.ts";
import { type MemifSocket, MemifSockets } from "./sockets.ts";

/** Slaves try to connect this often, and faults that the data plane has found are acted on. */
const CHECK_SECONDS = 0.5;
const HANDSHAKE_SECONDS = 10;
/** For each socket: clients that have not named their interface yet. */
const MAX_STRANGERS = 128;

export class Memifs {
  readonly sockets: MemifSockets;
  private readonly router: Router;
  private readonly byInterface = new Map<Interface, Memif>();
  private readonly strangers = new Map<Link, MemifSocket>();
  private checker: Process<"needed"> | undefined;

  constructor(router: Router) {
    this.router = router;
    this.sockets = new MemifSockets(router);
    router.get(Interfaces).changed.on((owner) => {
      // A slave whose link has just failed waits for its turn.
      if (!owner.isAdminUp || this.of(owner)?.ending) return;
      this.dial(this.of(owner));
    });
  }

  all(): Memif[] {
    return [...this.byInterface.values()].sort(
      ({ settings: a }, { settings: b }) => a.socketId - b.socketId || a.id - b.id,
    );
  }

  of(owner: Interface): Memif | undefined {
    return this.byInterface.get(owner);
  }

  create(given: MemifSettings): Memif {
    const { router } = this;
    const settings = { ...given, mac: given.mode === "ip" ? undefined : (given.mac ?? randomMac()) };
    const socket = this.sockets.require(settings.socketId);
    validate(settings);
    socket.requireValid();
    if (socket.interfaces.has(settings.id)) {
      throw new ApiError("SUBIF_ALREADY_EXISTS", `interface ${nameOf(settings)} exists already`);
    }
    if (socket.interfaces.size > 0 && socket.isMaster === settings.isSlave) {
      throw new ApiError("SUBIF_ALREADY_EXISTS", `memif socket ${socket.id} cannot serve both masters and slaves`);
    }
    router.get(Interfaces).requireCreatable(nameOf(settings), settings.mac);
    router.graph.watches.requireFree(settings.rxQueues);
    if (!settings.isSlave && !router.isDryRun) socket.listen((fd) => this.accept(socket, fd));
    const memif: Memif = new Memif(router, settings, () => this.forget(memif, socket));
    this.byInterface.set(memif.owner, memif);
    socket.interfaces.set(settings.id, memif);
    this.checker ??= router.spawn("memif-process", (process) => this.checkAll(process));
    if (this.byInterface.size === 1) this.checker.signal("needed");
    return memif;
  }

  delete(index: number): void {
    const interfaces = this.router.get(Interfaces);
    interfaces.delete(interfaces.require(index, "memif interface", (each) => this.byInterface.has(each)));
  }

  runningConfig(): string[] {
    return [...this.sockets.runningConfig(), ...this.all().map((memif) => memif.createLine())];
  }

  private forget({ owner, settings }: Memif, socket: MemifSocket): void {
    this.byInterface.delete(owner);
    socket.interfaces.delete(settings.id);
    if (socket.interfaces.size > 0) return;
    for (const link of this.strangersOn(socket)) link.end("interface deleted");
    socket.listener?.close();
    socket.listener = undefined;
  }

  private strangersOn(socket: MemifSocket): Link[] {
    return [...this.strangers].flatMap(([link, its]) => (its === socket ? [link] : []));
  }

  private accept(socket: MemifSocket, fd: number): void {
    const { router, strangers } = this;
    const waiting = this.strangersOn(socket);
    // The oldest goes, so that clients which say nothing cannot keep the others out.
    if (waiting.length === MAX_STRANGERS) waiting[0].end("too many clients");
    let memif: Memif | undefined;
    const claim = (id: number): MemifSettings => {
      const found = socket.interfaces.get(id);
      if (!found || found.link) throw new UserError(found ? "already connected" : "unmatched interface id");
      strangers.delete(link);
      memif = found;
      memif.link = link;
      return memif.settings;
    };
    const link: Link = new Link(fd, router.clock.now(), {
      shakeHands: (link) => asMaster(link, claim, (rings) => memif?.connect(link, rings)),
      onEnd(link, ending) {
        if (strangers.delete(link)) router.log.logger("memif")("debug", `socket ${socket.id}: ${ending.reason}`);
        memif?.disconnect(ending);
      },
      onFault: (error) => router.reportFault(error),
    });
    strangers.set(link, socket);
  }

  /** As in VPP, a slave looks for its master only while it is administratively up. */
  private dial(memif: Memif | undefined): void {
    const { router } = this;
    if (!memif?.settings.isSlave || memif.link || !memif.owner.isAdminUp || router.isDryRun) return;
    try {
      memif.link = new Link(this.sockets.require(memif.settings.socketId).connect(), router.clock.now(), {
        shakeHands: (link) => asSlave(link, memif.settings, (rings) => memif.connect(link, rings)),
        onEnd: (_, ending) => memif.disconnect(ending),
        onFault: (error) => router.reportFault(error),
      });
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      // Why the last link ended says more than that its master is still away.
      if (!memif.ending) memif.disconnect({ reason: error.message, isRemote: false });
    }
  }

  private async checkAll(process: Process<"needed">): Promise<void> {
    for (;;) {
      await process.wait(this.byInterface.size > 0 ? CHECK_SECONDS : Infinity);
      const memifs = [...this.byInterface.values()];
      for (const link of [...this.strangers.keys(), ...memifs.flatMap(({ link }) => link ?? [])]) {
        const isLate = !link.isConnected && this.router.clock.now() - link.startSeconds > HANDSHAKE_SECONDS;
        if (isLate) link.end(`the handshake took over ${HANDSHAKE_SECONDS} seconds`);
      }
      for (const memif of memifs) {
        this.dial(memif);
        memif.check();
      }
    }
  }
}
