/** The router as a listener to IPv6 groups. Without its reports, a snooping switch would withhold solicitations. */
import { meta } from "../../graph/buffer.ts";
import { defineControlNode } from "../../graph/node.ts";
import type { Router } from "../../runtime/router.ts";
import { view } from "../../system/arena.ts";
import { type IpAddress, isLinkLocal6, readAddress, sameAddress } from "../../wire/address.ts";
import { describeIp } from "../../wire/describe.ts";
import { TYPE_IP6 } from "../../wire/ethernet.ts";
import * as mld from "../../wire/mld.ts";
import * as nd from "../../wire/neighbor-discovery.ts";
import { LinkAgenda } from "../ip/agenda.ts";
import type { IpLink } from "../ip/link.ts";
import { IpLinks } from "../ip/links.ts";
import { readIcmp } from "../ip/listeners.ts";

/** A change waits this long, so that a script's addresses share a report, and as long again for its repetition. */
const REPORT_SECONDS = 1;
/** The defaults of RFC 3810 section 9. */
const REPORTS_PER_CHANGE = 2;
const OLDER_QUERIER_SECONDS = 260;
const MAX_DELAY_MS = 32767;

export const queryNode = defineControlNode({
  name: "icmp6-multicast-listener-query",
  formatTrace: ({ data }) => describeIp(data),
  errors: { received: { info: "MLD queries received" }, malformed: "malformed MLD query" },
});

export function groupsOf(link: IpLink): IpAddress[] {
  const { linkLocal } = link;
  if (!linkLocal) return [];
  const solicited = new Set([linkLocal, ...link.usableAddresses(6)].map((own) => nd.solicitedNodeGroup(own).value));
  const values = [nd.ALL_NODES.value, nd.ALL_ROUTERS.value, nd.ALL_MLD_ROUTERS.value, ...solicited];
  return values.map((value) => ({ family: 6, value }));
}

interface Membership {
  groups: ReadonlySet<bigint>;
  /** What is still to be said of each group, and how many more times. */
  readonly owed: Map<bigint, { readonly type: number; times: number }>;
  speaksV1Until: number;
}

export class Groups {
  private readonly router: Router;
  private readonly links: IpLinks;
  private readonly agenda: LinkAgenda;
  private readonly memberships = new WeakMap<IpLink, Membership>();

  constructor(router: Router) {
    this.router = router;
    this.links = router.get(IpLinks);
    this.agenda = new LinkAgenda(router, "ip6-mld-process", (link) => this.report(link));
    this.links.changed.on((link) => this.follow(link));
  }

  receiveQuery(buffer: number): "received" | "malformed" {
    const link = this.links.at(meta.rxInterface[buffer]);
    const packet = readIcmp(buffer, 6);
    if (!link || packet?.ttl !== 1 || !isLinkLocal6(packet.source)) return "malformed";
    const length = packet.end - packet.start;
    if (length !== mld.V1_QUERY_BYTES && length < mld.V2_QUERY_BYTES) return "malformed";
    const membership = this.membershipOf(link);
    const now = this.router.clock.now();
    const asked = readAddress(view, packet.start + mld.QUERY_GROUP, 6).value;
    if (length === mld.V1_QUERY_BYTES) membership.speaksV1Until = now + OLDER_QUERIER_SECONDS;
    for (const group of membership.groups) {
      const isDue = (asked === 0n || asked === group) && !membership.owed.has(group);
      if (isDue) membership.owed.set(group, { type: mld.RecordType.listening, times: 1 });
    }
    const delayMs = Math.min(view.getUint16(packet.start + mld.QUERY_MAX_DELAY), MAX_DELAY_MS);
    this.agenda.noLaterThan(link, now + (Math.random() * delayMs) / 1000);
    return "received";
  }

  private membershipOf(link: IpLink): Membership {
    const membership = this.memberships.get(link) ?? { groups: new Set(), owed: new Map(), speaksV1Until: 0 };
    this.memberships.set(link, membership);
    return membership;
  }

  private follow(link: IpLink): void {
    const membership = this.membershipOf(link);
    const isShared = link.interface.isUp && link.interface.hardware.mac !== undefined;
    // Section 6: the all-nodes group is never reported.
    const groups = new Set(
      isShared ? groupsOf(link).flatMap((group) => (sameAddress(group, nd.ALL_NODES) ? [] : group.value)) : [],
    );
    for (const group of groups.symmetricDifference(membership.groups)) {
      const type = groups.has(group) ? mld.RecordType.joined : mld.RecordType.left;
      membership.owed.set(group, { type, times: REPORTS_PER_CHANGE });
    }
    membership.groups = groups;
    if (groups.size === 0) membership.owed.clear();
    if (membership.owed.size > 0) this.agenda.noLaterThan(link, this.router.clock.now() + REPORT_SECONDS);
  }

  private report(link: IpLink): void {
    const { owed, speaksV1Until } = this.membershipOf(link);
    const source = link.linkLocal;
    const now = this.router.clock.now();
    if (!source) return;
    const records = Array.from(owed, ([value, { type }]): mld.GroupRecord => ({ type, group: { family: 6, value } }));
    if (now < speaksV1Until) {
      for (const { group } of records.filter(({ type }) => type !== mld.RecordType.left)) {
        this.links.send(link, nd.multicastMac(group), TYPE_IP6, mld.buildV1Report(source, group));
      }
    } else {
      while (records.length > 0) {
        const report = mld.buildReport(source, records.splice(0, mld.MAX_RECORDS));
        this.links.send(link, nd.multicastMac(nd.ALL_MLD_ROUTERS), TYPE_IP6, report);
      }
    }
    for (const [group, debt] of owed) if (--debt.times === 0) owed.delete(group);
    if (owed.size > 0) this.agenda.noLaterThan(link, now + REPORT_SECONDS);
  }
}
