/** One interface's client: the state machine of RFC 2131 section 4.4. */
import type { IpLink } from "../../net/ip/link.ts";
import type { Router } from "../../runtime/router.ts";
import { type IpAddress, sameAddress } from "../../wire/address.ts";
import type { Mac } from "../../wire/mac.ts";
import { type Lease, leaseOf, type Offer, offerOf } from "./lease.ts";
import { MessageType, Option, type Reply } from "./message.ts";
import type { Verdict } from "./nodes.ts";
import { type ClientSettings, Sender } from "./sender.ts";

type Phase =
  | { readonly state: "init" | "selecting" }
  | { readonly state: "requesting"; readonly offer: Offer }
  | { readonly state: "probing"; readonly offer: Lease }
  | { readonly state: "bound" | "renewing" | "rebinding" | "rebooting"; readonly lease: Lease };

export interface Owner {
  /** Puts the client's lease, or the lack of one, into effect. Returns false if the address cannot be used. */
  apply(client: Client): boolean;
  listen(client: Client, isListening: boolean): void;
}

const FIRST_RETRY_SECONDS = 4;
const LAST_RETRY_SECONDS = 64;
const MAX_REQUESTS = 4;
const MAX_REBOOT_REQUESTS = 2;
const MIN_EXTENSION_RETRY_SECONDS = 60;
const PROBES = 3;
const PROBE_SECONDS = 1;
const SECONDS_AFTER_DECLINE = 10;
const LONGEST_SLEEP_SECONDS = 86400;
/** A timer may fire this much before its time. */
const TIMER_SLACK_SECONDS = 0.001;

export class Client {
  readonly link: IpLink;
  readonly settings: ClientSettings;
  /** The messages that it has sent in this state. */
  attempts = 0;
  private phase: Phase = { state: "init" };
  private readonly router: Router;
  private readonly owner: Owner;
  private readonly sender: Sender;
  private enteredAt = 0;
  private refusals = 0;
  private wasUp: boolean;
  private waitsForNeighbor = false;
  private cancelTimer = (): void => {};

  constructor(router: Router, link: IpLink, settings: ClientSettings, owner: Owner) {
    this.router = router;
    this.link = link;
    this.settings = settings;
    this.owner = owner;
    this.sender = new Sender(router, link, settings);
    this.wasUp = link.interface.isUp;
  }

  get state(): Phase["state"] {
    return this.phase.state;
  }

  get lease(): Lease | undefined {
    return "lease" in this.phase ? this.phase.lease : undefined;
  }

  start(): void {
    this.enter({ state: "selecting" });
  }

  stop(): void {
    if (this.lease) this.sender.release(this.lease);
    this.restartAfter(Infinity);
  }

  /** A link that comes back may lead to another network (section 3.7). */
  onLinkChange(): void {
    const { isUp } = this.link.interface;
    const { lease, wasUp } = this;
    this.wasUp = isUp;
    if (isUp && !wasUp) this.enter(lease ? { state: "rebooting", lease } : { state: "selecting" });
  }

  /** The router drops a packet whose next hop it has to ask for, so that one is sent again. */
  onNeighbor(): void {
    if (!this.waitsForNeighbor || !this.lease || this.sender.macToward(this.lease) === undefined) return;
    this.step();
  }

  onArp(sender: IpAddress, mac: Mac): void {
    const { phase } = this;
    const isOther = mac !== this.link.interface.hardware.mac;
    if (phase.state === "probing" && isOther && sameAddress(sender, phase.offer.address)) this.decline(phase.offer);
  }

  receive(reply: Reply): Verdict {
    const { phase } = this;
    // VPP checks no transaction ID, and programs that were written against it leave theirs at zero.
    if (reply.xid !== this.sender.xid && reply.xid !== 0) return "otherTransaction";
    if (phase.state === "selecting") return reply.type === MessageType.offer ? this.takeOffer(reply) : "unexpected";
    if (phase.state === "init" || phase.state === "probing" || phase.state === "bound") return "unexpected";
    const [named] = reply.addresses(Option.serverId);
    if (phase.state === "requesting" && named && !sameAddress(named, phase.offer.server)) return "unexpected";
    if (reply.type === MessageType.ack)
      return this.takeAck(reply, phase.state === "requesting" ? phase.offer : this.lease);
    if (reply.type !== MessageType.nak) return "unexpected";
    this.restartAfter(Math.min(2 ** this.refusals++ - 1, LAST_RETRY_SECONDS));
    return "nak";
  }

  private takeOffer(reply: Reply): Verdict {
    const offer = offerOf(reply);
    if (offer) this.enter({ state: "requesting", offer });
    return offer ? "offer" : "unusable";
  }

  private takeAck(reply: Reply, asked: Offer | undefined): Verdict {
    const lease = leaseOf(reply, asked?.server, this.enteredAt);
    if (!lease) return "unusable";
    if (this.settings.probes && !this.lease) this.enter({ state: "probing", offer: lease });
    else this.bind(lease);
    return "ack";
  }

  private bind(lease: Lease): void {
    const old = this.lease;
    this.phase = { state: "bound", lease };
    if (!this.owner.apply(this)) {
      this.decline(lease);
      return;
    }
    // The first packet to the gateway then finds it known, and the gateway learns of the address.
    const isNew = old?.router?.value !== lease.router?.value || old?.address.value !== lease.address.value;
    if (lease.router && isNew) this.sender.askFor(lease.router, lease.address);
    if (this.settings.probes && isNew) this.sender.askFor(lease.address, lease.address);
    this.refusals = 0;
    this.enter(this.phase);
  }

  private decline(offer: Offer): void {
    this.sender.decline(offer);
    this.restartAfter(SECONDS_AFTER_DECLINE);
  }

  private restartAfter(seconds: number): void {
    this.phase = { state: "init" };
    this.waitsForNeighbor = false;
    this.owner.apply(this);
    this.owner.listen(this, false);
    if (seconds === 0) this.step();
    else this.wakeAfter(seconds);
  }

  private enter(phase: Phase): void {
    const { state } = phase;
    this.phase = phase;
    this.attempts = 0;
    this.enteredAt = this.router.clock.now();
    if (state !== "requesting" && state !== "probing" && state !== "bound") this.sender.startTransaction();
    this.owner.listen(this, state !== "bound" && state !== "probing");
    this.step();
  }

  /** Does what is due in the current state, and sets the timer. */
  private step(): void {
    const { phase, sender } = this;
    this.waitsForNeighbor = false;
    if ("lease" in phase) {
      this.keep(phase.lease);
    } else if (phase.state === "init" || (phase.state === "requesting" && this.attempts === MAX_REQUESTS)) {
      this.start();
    } else if (phase.state !== "probing") {
      if (phase.state === "requesting") sender.request(phase.offer);
      else sender.discover();
      this.wakeAfter(this.backOff());
    } else if (this.attempts++ < PROBES) {
      sender.askFor(phase.offer.address);
      this.wakeAfter(PROBE_SECONDS);
    } else {
      this.bind(phase.offer);
    }
  }

  /** Section 4.4.5. With no answer after a reboot, the rest of the lease is still the client's to use. */
  private keep(lease: Lease): void {
    const now = this.router.clock.now();
    const state = now >= lease.rebindsAt ? "rebinding" : now >= lease.renewsAt ? "renewing" : "bound";
    if (now >= lease.expiresAt) {
      this.restartAfter(0);
    } else if (this.state === "rebooting" && this.attempts < MAX_REBOOT_REQUESTS) {
      this.sender.request({ address: lease.address });
      this.wakeAfter(Math.min(this.backOff(), lease.expiresAt - now));
    } else if (state !== this.state) {
      this.enter({ state, lease });
    } else if (state === "bound") {
      this.wakeAfter(lease.renewsAt - now);
    } else {
      const left = (state === "renewing" ? lease.rebindsAt : lease.expiresAt) - now;
      this.attempts++;
      this.waitsForNeighbor = state === "renewing" && this.sender.macToward(lease) === undefined;
      this.sender.extend(lease, state === "rebinding");
      this.wakeAfter(Math.min(left, Math.max(left / 2, MIN_EXTENSION_RETRY_SECONDS)));
    }
  }

  /** Section 4.1: it doubles, give or take a second. */
  private backOff(): number {
    return Math.min(FIRST_RETRY_SECONDS * 2 ** this.attempts++, LAST_RETRY_SECONDS) + 2 * Math.random() - 1;
  }

  private wakeAfter(seconds: number): void {
    this.cancelTimer();
    if (seconds === Infinity) return;
    const sleep = Math.min(seconds, LONGEST_SLEEP_SECONDS) + TIMER_SLACK_SECONDS;
    this.cancelTimer = this.router.timers.after(sleep, () => this.step());
  }
}
