import { ApiError } from "../../api/errors.ts";
import type { Router } from "../../runtime/router.ts";
import { DEFAULT_TTL } from "../../wire/ip.ts";
import { oneOrAll } from "../interface/api.ts";
import { Interfaces } from "../interface/interfaces.ts";
import type { IpLink } from "../ip/link.ts";
import { IpLinks } from "../ip/links.ts";
import type { Advertiser } from "./advertiser.ts";
import { advertisementMessages } from "./messages.ts";
import { intervalChanges, PREFIX_DEFAULTS } from "./settings.ts";

export function serveAdvertisementMessages(router: Router, advertiser: Advertiser): void {
  const [interfaces, links] = [router.get(Interfaces), router.get(IpLinks)];
  const linkAt = (index: number): IpLink => {
    const link = links.of(interfaces.require(index));
    if (!link.isEnabled(6)) throw new ApiError("IP6_NOT_ENABLED", `IPv6 is not enabled on ${link.interface.name}`);
    return link;
  };
  router.api.serve(advertisementMessages, {
    sw_interface_ip6nd_ra_config({ sw_if_index, is_no, ...given }) {
      advertiser.configure(linkAt(sw_if_index), {
        ...(given.suppress && { isSending: is_no }),
        ...(given.cease && { isCeasing: !is_no }),
        ...(given.managed && { isManaged: !is_no }),
        ...(given.other && { hasOtherConfig: !is_no }),
        ...(given.ll_option && { hasLinkAddress: is_no }),
        ...(given.send_unicast && { answersByUnicast: !is_no }),
        ...intervalChanges(is_no, {
          max: given.max_interval || undefined,
          min: given.min_interval || undefined,
          lifetime: given.default_router ? given.lifetime : undefined,
          initialCount: given.initial_count || undefined,
          initialPause: given.initial_interval || undefined,
        }),
      });
    },
    sw_interface_ip6nd_ra_prefix({ sw_if_index, prefix, is_no, use_default, ...given }) {
      const link = linkAt(sw_if_index);
      const options = {
        validSeconds: given.val_lifetime,
        preferredSeconds: given.pref_lifetime,
        isOnLink: !given.off_link && !given.no_onlink,
        isAutonomous: !given.no_autoconfig,
        isHidden: given.no_advertise,
      };
      const added = { prefix, ...(use_default ? PREFIX_DEFAULTS : options) };
      const prefixes = is_no ? advertiser.prefixesWithout(link, prefix) : advertiser.prefixesWith(link, added);
      advertiser.configure(link, { prefixes });
    },
    *sw_interface_ip6nd_ra_dump({ sw_if_index }) {
      const now = router.clock.now();
      for (const link of oneOrAll(interfaces, sw_if_index).map((each) => links.of(each))) {
        if (!link.isEnabled(6)) continue;
        const { settings, ...state } = advertiser.of(link);
        yield {
          sw_if_index: link.interface.index,
          cur_hop_limit: DEFAULT_TTL,
          adv_managed_flag: settings.isManaged,
          adv_other_flag: settings.hasOtherConfig,
          adv_router_lifetime: settings.routerSeconds,
          adv_link_mtu: link.interface.ipMtu(6),
          send_radv: settings.isSending,
          cease_radv: settings.isCeasing,
          send_unicast: settings.answersByUnicast,
          adv_link_layer_address: settings.hasLinkAddress,
          max_radv_interval: settings.maxIntervalSeconds,
          min_radv_interval: settings.minIntervalSeconds,
          // Seconds since, and until.
          last_radv_time: state.answeredAt && now - state.answeredAt,
          last_multicast_time: state.multicastAt && now - state.multicastAt,
          next_multicast_time: state.isActive ? advertiser.agenda.timeOf(link) - now : 0,
          initial_adverts_count: settings.initialCount,
          initial_adverts_interval: settings.initialIntervalSeconds,
          initial_adverts_sent: state.isActive && state.initialLeft === 0,
          n_advertisements_sent: state.sent,
          n_solicitations_rcvd: state.solicitations,
          n_solicitations_dropped: state.dropped,
          prefixes: settings.prefixes.map((each) => ({
            prefix: each.prefix,
            onlink_flag: each.isOnLink,
            autonomous_flag: each.isAutonomous,
            val_lifetime: each.validSeconds,
            pref_lifetime: each.preferredSeconds,
            valid_lifetime_expires: 0,
            pref_lifetime_expires: 0,
            decrement_lifetime_flag: false,
            no_advertise: each.isHidden,
          })),
        };
      }
    },
  });
}
