import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import type { Loopbacks } from "./loopbacks.ts";
import { loopbackMessages } from "./messages.ts";

export function serveLoopbackMessages(router: Router, loopbacks: Loopbacks): void {
  const interfaces = router.get(Interfaces);
  router.api.serve(loopbackMessages, {
    create_loopback: ({ mac_address }) => ({
      sw_if_index: loopbacks.create(undefined, mac_address || undefined).index,
    }),
    create_loopback_instance: ({ mac_address, is_specified, user_instance }) => ({
      sw_if_index: loopbacks.create(is_specified ? user_instance : undefined, mac_address || undefined).index,
    }),
    delete_loopback: ({ sw_if_index }) =>
      interfaces.delete(interfaces.require(sw_if_index, "loopback interface", (each) => loopbacks.has(each))),
  });
}
