/** The outbound side of an interface's SPD, RFC 4301 section 5.1. */
import { advance, ENCRYPTED, endOf, GSO, LOCAL_ORIGIN, meta, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import { CONSUMED } from "../../graph/frame.ts";
import { defineNode } from "../../graph/node.ts";
import { completeChecksum, segment } from "../../net/interface/offload.ts";
import { perFamily } from "../../net/ip/families.ts";
import { outputArcs } from "../../net/ip/tables.ts";
import { view } from "../../system/arena.ts";
import { versionOf } from "../../wire/ip.ts";
import { UDP } from "../../wire/protocols.ts";
import { encryptNodes } from "./esp-nodes.ts";
import { Flow, isKeepalive, NO_POLICY } from "./flow.ts";
import { BYPASS, ipsecTables, listOf, POLICY_WORDS, Policy, PROTECT } from "./tables.ts";

/** In the place of a target. */
const NEXT_FEATURE = -1;

export const outputFeatureNodes = perFamily((ip) =>
  defineNode({
    name: `ipsec${ip.family}-output-feature`,
    // Filters and translators are to see the clear packet.
    feature: { arc: outputArcs[ip.family], runsAfter: [`acl-plugin-out-${ip.name}-fa`] },
    next: { encrypt: encryptNodes[ip.family].name },
    errors: {
      policyProtect: { info: "IPSec policy protect" },
      policyBypass: { info: "IPSec policy bypass" },
      policyDiscard: "IPSec policy discard",
      policyNoMatch: "IPSec policy (no match)",
      malformed: "no IP header",
      noBuffers: "no buffers to segment GSO",
    },
    traceOnExit: true,
    formatTrace: ({ meta }) => [`spd ${meta.spd} policy ${meta.argument1}`],
    create(thread, { next, errors }) {
      const { frame, allocator } = thread;
      const { buffers, targets } = frame;
      const { policies, policyCounters, firstPolicy, spdOf } = thread.attach(ipsecTables);
      const flow = new Flow(policies);

      /** The SPD's own ESP packets and keepalives need no policy, and are never encrypted twice. */
      function isOwn(buffer: number, spd: number): boolean {
        const flags = meta.flags[buffer];
        if (flags & ENCRYPTED) return meta.spd[buffer] === spd;
        const isLocalUdp = (flags & LOCAL_ORIGIN) !== 0 && flow.hasUpper && flow.protocol === UDP;
        return isLocalUdp && isKeepalive(flow.upper.start, endOf(buffer));
      }

      function targetOf(buffer: number): number {
        const spd = spdOf[meta.txInterface[buffer]] - 1;
        const start = meta.l3Start[buffer];
        const length = endOf(buffer) - start;
        if (spd < 0) return NEXT_FEATURE;
        if (start < meta.start[buffer] || length < ip.headerBytes || versionOf(view, start) !== ip.family) {
          return frame.reject(buffer, errors.malformed);
        }
        flow.read(start, start + length);
        const policy = flow.search(firstPolicy[listOf(spd, true)], true);
        const action = policy === NO_POLICY ? NO_POLICY : policies[policy * POLICY_WORDS + Policy.ACTION];
        meta.argument1[buffer] = policy;
        if (action !== BYPASS && isOwn(buffer, spd)) return NEXT_FEATURE;
        meta.flags[buffer] &= ~ENCRYPTED;
        meta.spd[buffer] = spd;
        if (policy === NO_POLICY) return frame.reject(buffer, errors.policyNoMatch);
        policyCounters[2 * policy]++;
        policyCounters[2 * policy + 1] += length;
        if (action !== BYPASS && action !== PROTECT) return frame.reject(buffer, errors.policyDiscard);
        frame.count(action === BYPASS ? errors.policyBypass : errors.policyProtect, 1);
        if (action === BYPASS) return NEXT_FEATURE;
        advance(buffer, start - meta.start[buffer]);
        meta.sa[buffer] = policies[policy * POLICY_WORDS + Policy.SA];
        if ((meta.flags[buffer] & (PARTIAL_CHECKSUM | GSO)) === PARTIAL_CHECKSUM) completeChecksum(buffer);
        return next.encrypt;
      }

      function sendSegment(piece: number): void {
        completeChecksum(piece);
        frame.send(piece, next.encrypt);
      }

      /** All that is to be encrypted goes through `frame.send`, so that segments keep their place among the others. */
      function segmentAll(count: number): void {
        for (let i = 0; i < count; i++) {
          const buffer = buffers[i];
          if (targets[i] !== next.encrypt) continue;
          targets[i] = CONSUMED;
          if (!(meta.flags[buffer] & GSO)) frame.send(buffer, next.encrypt);
          else if (segment(buffer, allocator, sendSegment)) allocator.free(buffer);
          else frame.drop(i, errors.noBuffers);
        }
      }

      return (count) => {
        let flags = 0;
        for (let i = 0; i < count; i++) {
          const target = targetOf(buffers[i]);
          flags |= meta.flags[buffers[i]];
          if (target === NEXT_FEATURE) frame.continueArc(i);
          else targets[i] = target;
        }
        if (flags & GSO) segmentAll(count);
      };
    },
  }),
);
