import type { Router } from "../../runtime/router.ts";
import type { IpLink } from "./link.ts";

/** A process that calls `act` for each interface when its time has come. It needs one timer for any number of them. */
export class LinkAgenda {
  private readonly due = new Map<IpLink, number>();
  private readonly wake: () => void;
  private wakesAt = Infinity;

  constructor(router: Router, name: string, act: (link: IpLink) => void) {
    const process = router.spawn<undefined>(name, async (self) => {
      for (;;) {
        const now = router.clock.now();
        for (const [link, seconds] of [...this.due]) if (seconds <= now && this.due.delete(link)) act(link);
        this.wakesAt = this.due.values().reduce((a, b) => Math.min(a, b), Infinity);
        await self.wait(Math.max(0, this.wakesAt - now));
      }
    });
    this.wake = () => process.signal(undefined);
  }

  /** Infinity if it has no turn. */
  timeOf(link: IpLink): number {
    return this.due.get(link) ?? Infinity;
  }

  /** A turn that comes earlier already is kept. */
  noLaterThan(link: IpLink, seconds: number): void {
    this.due.set(link, Math.min(seconds, this.timeOf(link)));
    if (seconds >= this.wakesAt) return;
    this.wakesAt = seconds;
    this.wake();
  }

  cancel(link: IpLink): void {
    this.due.delete(link);
  }
}
