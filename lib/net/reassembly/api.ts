import { refuseUnsupported } from "../../api/errors.ts";
import type { Router } from "../../runtime/router.ts";
import { familyOf } from "../fib/api.ts";
import { Interfaces } from "../interface/interfaces.ts";
import { reassemblyMessages } from "./messages.ts";
import { Reassembly } from "./reassembly.ts";

function requireFull(type: "FULL" | "SHALLOW_VIRTUAL"): void {
  refuseUnsupported({ "shallow virtual reassembly": type !== "FULL" });
}

export function serveReassemblyMessages(router: Router): void {
  const reassembly = router.get(Reassembly);
  router.api.serve(reassemblyMessages, {
    ip_reassembly_set({ timeout_ms, max_reassemblies, max_reassembly_length, expire_walk_interval_ms, is_ip6, type }) {
      requireFull(type);
      reassembly.configure(familyOf(is_ip6), {
        timeoutMs: timeout_ms,
        maxReassemblies: max_reassemblies,
        maxFragments: max_reassembly_length,
        walkMs: expire_walk_interval_ms,
      });
    },
    ip_reassembly_get({ is_ip6, type }) {
      requireFull(type);
      const { timeoutMs, maxReassemblies, maxFragments, walkMs } = reassembly.settings[familyOf(is_ip6)];
      return {
        timeout_ms: timeoutMs,
        max_reassemblies: maxReassemblies,
        max_reassembly_length: maxFragments,
        expire_walk_interval_ms: walkMs,
        is_ip6,
      };
    },
    ip_reassembly_enable_disable({ sw_if_index, enable_ip4, enable_ip6, type }) {
      const target = router.get(Interfaces).require(sw_if_index);
      requireFull(type);
      reassembly.setEnabled(target, 4, enable_ip4);
      reassembly.setEnabled(target, 6, enable_ip6);
    },
    ip_local_reass_enable_disable({ enable_ip4, enable_ip6 }) {
      reassembly.configure(4, { isLocal: enable_ip4 });
      reassembly.configure(6, { isLocal: enable_ip6 });
    },
    ip_local_reass_get: () => ({
      ip4_is_enabled: reassembly.settings[4].isLocal,
      ip6_is_enabled: reassembly.settings[6].isLocal,
    }),
  });
}
