/** Sends router advertisements, of its own accord and when it is asked: RFC 4861 section 6.2. */
import { defineControlNode } from "../../graph/node.ts";
import type { Router } from "../../runtime/router.ts";
import { view } from "../../system/arena.ts";
import { UserError } from "../../text/errors.ts";
import { formatPrefix, type IpAddress, type IpPrefix, overlaps } from "../../wire/address.ts";
import { describeIp } from "../../wire/describe.ts";
import { TYPE_IP6 } from "../../wire/ethernet.ts";
import { Icmp6Type } from "../../wire/icmp.ts";
import { buildIcmpPacket } from "../../wire/ip.ts";
import type { Mac } from "../../wire/mac.ts";
import * as nd from "../../wire/neighbor-discovery.ts";
import { buildAdvertisement } from "../../wire/router-advertisement.ts";
import { Fib } from "../fib/fib.ts";
import { LinkAgenda } from "../ip/agenda.ts";
import type { IpLink } from "../ip/link.ts";
import { IpLinks } from "../ip/links.ts";
import { frameSource } from "../neighbor/addresses.ts";
import { readDiscovery } from "../neighbor/discovery.ts";
import { Neighbors } from "../neighbor/neighbors.ts";
import { DISCOVERY_ERRORS } from "../neighbor/nodes.ts";
import {
  advertisementOf,
  DEFAULTS,
  MIN_GAP_SECONDS,
  type PrefixSettings,
  requireValid,
  type Settings,
} from "./settings.ts";

const MAX_ANSWER_DELAY_SECONDS = 0.5;

export const routerSolicitationNode = defineControlNode({
  name: "icmp6-router-solicitation",
  formatTrace: ({ data }) => describeIp(data),
  errors: {
    ...DISCOVERY_ERRORS,
    routerAdvertisementsTx: { info: "router advertisements sent" },
    deferred: { info: "router solicitations left to the next multicast" },
    suppressed: { info: "router advertisements are suppressed" },
    routerSolicitationSourceNotOnLink: "router solicitations from source not on link",
  },
});

/** Times are on the router's clock, and zero for never. */
export interface Advertising {
  settings: Settings;
  isActive: boolean;
  initialLeft: number;
  answeredAt: number;
  multicastAt: number;
  sent: number;
  solicitations: number;
  dropped: number;
}

function isSamePrefix(a: IpPrefix, b: IpPrefix): boolean {
  return a.length === b.length && overlaps(a, b);
}

export class Advertiser {
  readonly agenda: LinkAgenda;
  private readonly router: Router;
  private readonly links: IpLinks;
  private readonly states = new WeakMap<IpLink, Advertising>();

  constructor(router: Router) {
    this.router = router;
    this.links = router.get(IpLinks);
    this.agenda = new LinkAgenda(router, "ip6-ra-process", (link) => this.multicast(link));
    this.links.changed.on((link) => this.follow(link, false));
  }

  of(link: IpLink): Advertising {
    const fresh = {
      isActive: false,
      initialLeft: 0,
      answeredAt: 0,
      multicastAt: 0,
      sent: 0,
      solicitations: 0,
      dropped: 0,
    };
    const state = this.states.get(link) ?? { settings: DEFAULTS, ...fresh };
    this.states.set(link, state);
    return state;
  }

  /** Hosts hear of a change at once. Advertising starts when the interface is up and has IPv6. */
  configure(link: IpLink, changes: Partial<Settings>): void {
    const state = this.of(link);
    const settings = { ...state.settings, ...changes };
    this.router.get(Fib).requireRoutable(link.interface);
    requireValid(settings);
    if (!settings.isSending) this.sayGoodbye(link);
    state.settings = settings;
    this.follow(link, true);
  }

  /** The link's prefixes with this one put in, for `configure`. */
  prefixesWith(link: IpLink, added: PrefixSettings): PrefixSettings[] {
    const { prefixes } = this.of(link).settings;
    const at = prefixes.findIndex(({ prefix }) => isSamePrefix(prefix, added.prefix));
    return at < 0 ? [...prefixes, added] : prefixes.with(at, added);
  }

  prefixesWithout(link: IpLink, removed: IpPrefix): PrefixSettings[] {
    const { prefixes } = this.of(link).settings;
    const others = prefixes.filter(({ prefix }) => !isSamePrefix(prefix, removed));
    if (others.length < prefixes.length) return others;
    throw new UserError(`${link.interface.name} does not advertise ${formatPrefix(removed)}`);
  }

  /** Tells the hosts that they have lost this router (section 6.2.5). */
  sayGoodbye(link: IpLink): void {
    const { isActive, settings } = this.of(link);
    if (isActive) this.send(link, { ...settings, isCeasing: true }, nd.ALL_NODES, nd.multicastMac(nd.ALL_NODES));
  }

  receiveSolicitation(buffer: number): keyof NonNullable<typeof routerSolicitationNode.errors> {
    const packet = readDiscovery(this.links, buffer);
    if (typeof packet === "string") return packet;
    const { link, source } = packet;
    const [state, neighbors, now] = [this.of(link), this.router.get(Neighbors), this.router.clock.now()];
    const options = nd.parseRouterSolicitation(view, packet.start, packet.end);
    const hasSource = source.value !== 0n;
    if (!options || (!hasSource && options.mac !== undefined)) return "malformed";
    const isOnLink = !hasSource || neighbors.isOnLink(link, source);
    state.solicitations++;
    if (!isOnLink || !state.isActive) {
      state.dropped++;
      return isOnLink ? "suppressed" : "routerSolicitationSourceNotOnLink";
    }
    if (options.mac !== undefined) neighbors.learn(link, source, options.mac);
    if (!state.settings.answersByUnicast || (state.answeredAt > 0 && now < state.answeredAt + MIN_GAP_SECONDS)) {
      const earliest = Math.max(now, state.multicastAt + MIN_GAP_SECONDS);
      this.agenda.noLaterThan(link, earliest + Math.random() * MAX_ANSWER_DELAY_SECONDS);
      return "deferred";
    }
    state.answeredAt = now;
    this.send(link, state.settings, hasSource ? source : nd.ALL_NODES, options.mac ?? frameSource(buffer), buffer);
    return "routerAdvertisementsTx";
  }

  private follow(link: IpLink, hasNews: boolean): void {
    const state = this.of(link);
    const wasActive = state.isActive;
    state.isActive = state.settings.isSending && link.interface.isUp && link.isEnabled(6);
    if (!state.isActive) this.agenda.cancel(link);
    if (!state.isActive || (wasActive && !hasNews)) return;
    state.initialLeft = state.settings.initialCount;
    state.answeredAt = 0;
    this.agenda.noLaterThan(link, this.router.clock.now());
  }

  private multicast(link: IpLink): void {
    const state = this.of(link);
    const { minIntervalSeconds: min, maxIntervalSeconds: max, initialIntervalSeconds } = state.settings;
    const interval = min + Math.random() * (max - min);
    state.multicastAt = this.router.clock.now();
    state.initialLeft = Math.max(0, state.initialLeft - 1);
    this.send(link, state.settings, nd.ALL_NODES, nd.multicastMac(nd.ALL_NODES));
    const pause = state.initialLeft > 0 ? Math.min(interval, initialIntervalSeconds) : interval;
    this.agenda.noLaterThan(link, state.multicastAt + pause);
  }

  private send(link: IpLink, settings: Settings, destination: IpAddress, to: Mac, cause?: number): void {
    const source = link.linkLocal;
    if (!source) return;
    const body = buildAdvertisement(advertisementOf(settings, link.interface.hardware.mac, link.interface.ipMtu(6)));
    const packet = buildIcmpPacket({
      source,
      destination,
      ttl: nd.HOP_LIMIT,
      type: Icmp6Type.router_advertisement,
      body,
    });
    if (this.links.send(link, to, TYPE_IP6, packet, cause)) this.of(link).sent++;
  }
}
