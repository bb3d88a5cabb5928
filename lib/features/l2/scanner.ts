/** The work that follows the clock: ageing, and telling API clients what has changed in the MAC table. */
import type { Caller } from "../../api/api.ts";
import { Subscribers } from "../../api/subscribers.ts";
import type { Process } from "../../runtime/process.ts";
import type { Router } from "../../runtime/router.ts";
import type { Bridge } from "./bridge.ts";
import type { MacChange } from "./macs.ts";
import { macEventMessages } from "./messages.ts";
import type { Switch } from "./switch.ts";

const AGE_EVERY_SECONDS = 10;
/** In hundredths of a second. */
export const DEFAULT_SCAN_DELAY = 10;
/** `max_macs_in_event` counts in tens. */
const MACS_PER_UNIT = 10;
const DEFAULT_MACS_PER_EVENT = 100;

type Messages = typeof macEventMessages;

interface Wish {
  readonly pid: number;
  readonly macsPerEvent: number;
  /** Holds for all bridges together, while the client listens. */
  readonly learnLimit: number;
}

interface Request {
  readonly enable_disable: boolean;
  readonly pid: number;
  readonly max_macs_in_event: number;
}

export class Scanner {
  /** The hundredths of a second between two events. */
  scanDelay = DEFAULT_SCAN_DELAY;
  /** What the last round of ageing took. */
  lastScanSeconds = 0;
  private readonly router: Router;
  private readonly bridging: Switch;
  private readonly subscribers = new Subscribers<Messages, Wish>();
  private readonly process: Process<"changed">;
  private deletions: MacChange[] = [];

  constructor(router: Router, bridging: Switch) {
    this.router = router;
    this.bridging = bridging;
    bridging.macs.forgetting.on((change) => this.wishes.length > 0 && this.deletions.push(change));
    this.process = router.spawn("l2fib-mac-age-scanner-process", (process) => this.run(process));
    bridging.configured.on(() => this.process.signal("changed"));
    router.api.serve(macEventMessages, {
      want_l2_macs_events: (request, caller) => {
        if (request.enable_disable) this.setScanDelay(request.scan_delay);
        this.subscribe(caller, request, request.learn_limit || Infinity);
      },
      want_l2_macs_events2: (request, caller) => this.subscribe(caller, request, Infinity),
      l2fib_set_scan_delay: ({ scan_delay }) => this.setScanDelay(scan_delay),
    });
  }

  /** Zero stands for the default. */
  setScanDelay(hundredths: number): void {
    this.scanDelay = hundredths || DEFAULT_SCAN_DELAY;
  }

  private get wishes(): Wish[] {
    return Array.from(this.subscribers, ([, wish]) => wish);
  }

  private subscribe(caller: Caller<Messages>, request: Request, learnLimit: number): void {
    const { enable_disable: isWanted, pid, max_macs_in_event: units } = request;
    if (isWanted && !this.subscribers.get(caller)) {
      // A new client hears of each address as it is learned again, and so knows them all.
      this.bridging.flush();
      this.report();
    }
    const macsPerEvent = units * MACS_PER_UNIT || DEFAULT_MACS_PER_EVENT;
    this.subscribers.set(caller, isWanted ? { pid, macsPerEvent, learnLimit } : undefined);
    this.limitLearning();
    this.process.signal("changed");
  }

  private limitLearning(): void {
    this.bridging.macs.learnLimit = Math.min(...this.wishes.map(({ learnLimit }) => learnLimit));
  }

  private get ageing(): Bridge[] {
    return this.bridging.allBridges().filter(({ settings }) => settings.ageMinutes > 0);
  }

  private async run(process: Process<"changed">): Promise<void> {
    const { clock } = this.router;
    // After a change some bridge may age. Looking at all of them can wait until it is time.
    for (let ageAt = 0, mayAge = false; ; ) {
      const untilAgeing = mayAge ? ageAt - clock.now() : Infinity;
      const changes = await process.wait(
        Math.min(untilAgeing, this.wishes.length > 0 ? this.scanDelay / 100 : Infinity),
      );
      mayAge ||= changes.length > 0;
      if (mayAge && clock.now() >= ageAt) {
        mayAge = this.ageing.length > 0;
        if (mayAge) this.age();
        ageAt = clock.now() + AGE_EVERY_SECONDS;
      }
      this.limitLearning();
      this.report();
    }
  }

  private age(): void {
    const now = this.router.clock.now();
    const cutoffOf = ({ settings }: Bridge): number => Math.floor(now) - 60 * settings.ageMinutes;
    this.bridging.macs.expire(new Map(this.ageing.map((bridge) => [bridge.index, cutoffOf(bridge)])));
    this.lastScanSeconds = this.router.clock.now() - now;
  }

  private report(): void {
    const changes = this.wishes.length > 0 ? this.deletions.concat(this.bridging.macs.takeNews()) : [];
    const entries = changes.map(({ action, mac, port }) => ({ sw_if_index: port, mac_addr: mac, action, flags: 0 }));
    this.deletions = [];
    for (const [caller, { pid, macsPerEvent }] of this.subscribers) {
      for (let first = 0; first < entries.length; first += macsPerEvent) {
        const mac = entries.slice(first, first + macsPerEvent);
        caller.emit("l2_macs_event", { pid, n_macs: mac.length, mac });
      }
    }
  }
}
