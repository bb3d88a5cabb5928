/** The data plane's part in finding neighbours. The protocols themselves run in the control plane. */
import { meta } from "../../graph/buffer.ts";
import { defineControlNode, defineNode, type InternalNode } from "../../graph/node.ts";
import { view } from "../../system/arena.ts";
import { finish, HashTable, mix, NOT_FOUND } from "../../tables/hash.ts";
import { TokenBucket } from "../../tables/token-bucket.ts";
import { describeArp, describeIp } from "../../wire/describe.ts";
import { IP, type IpLayout } from "../../wire/ip.ts";
import { ADJACENCY_SHIFT, fibTables, INTERFACE, NEIGHBORS, neighborScope } from "../fib/tables.ts";
import { perFamily } from "../ip/families.ts";

/** RFC 1122 2.3.2.1 and RFC 4861 7.2.2. */
const SECONDS_BETWEEN_REQUESTS = 1;
/** For each node on each thread, so that a scan of a large subnet cannot swamp the control plane. */
export const REQUESTS_PER_SECOND = 1000;
const REQUEST_BURST = 256;
const THROTTLE_SLOTS = 4096;

export const probeNodes = perFamily(({ family, name }) =>
  defineControlNode({
    name: `${name}-neighbor-probe`,
    losesPackets: true,
    errors: {
      requestSent: { info: family === 4 ? "ARP requests sent" : "neighbor solicitations sent" },
      noSourceAddress: `no source address for ${family === 4 ? "ARP request" : "ND solicitation"}`,
      nonArpAdj: "the next hop is gone",
      noBuffers: "request could not be queued",
    },
  }),
);

/** Drops the packet, and has its next hop asked for. With `isGlean` that is the destination, which may be known. */
function unresolvedNode(ip: IpLayout, name: string, isGlean: boolean): InternalNode {
  return defineNode({
    name,
    next: { probe: probeNodes[ip.family].name, rewrite: `${ip.name}-rewrite` },
    errors: { throttled: "next hop is being resolved" },
    formatTrace: ({ data }) => describeIp(data),
    create(thread, { next, errors }) {
      const { frame } = thread;
      const { adjacencies, neighbors } = thread.attach(fibTables);
      const known = new HashTable(NEIGHBORS, neighbors);
      const limit = new TokenBucket(REQUESTS_PER_SECOND, REQUEST_BURST);
      const asked = new Int32Array(THROTTLE_SLOTS);
      const quietUntil = new Float64Array(THROTTLE_SLOTS);
      // After a change of the configuration, asking again may well help.
      thread.onReconfigure(() => quietUntil.fill(0));

      function mayAsk(hash: number): boolean {
        const slot = hash & (THROTTLE_SLOTS - 1);
        if ((asked[slot] === hash && thread.now < quietUntil[slot]) || !limit.take(thread.now)) return false;
        asked[slot] = hash;
        quietUntil[slot] = thread.now + SECONDS_BETWEEN_REQUESTS;
        return true;
      }

      function targetOf(buffer: number): number {
        let hash = mix(0, meta.adjacency[buffer]);
        if (isGlean) {
          known.key[0] = neighborScope(ip.family, adjacencies[(meta.adjacency[buffer] << ADJACENCY_SHIFT) + INTERFACE]);
          for (let word = 0; word < ip.addressBytes >> 2; word++) {
            known.key[1 + word] = view.getInt32(meta.start[buffer] + ip.destination + 4 * word);
            hash = mix(hash, known.key[1 + word]);
          }
          // Link-local neighbours have no host route, and nor has any in a table other than its own.
          const adjacency = known.get();
          if (adjacency !== NOT_FOUND) {
            meta.adjacency[buffer] = adjacency;
            return next.rewrite;
          }
        }
        return mayAsk(finish(hash)) ? next.probe : frame.reject(buffer, errors.throttled);
      }

      return (count) => {
        for (let i = 0; i < count; i++) frame.targets[i] = targetOf(frame.buffers[i]);
      };
    },
  });
}

export const unresolvedNodes = [
  unresolvedNode(IP[4], "ip4-glean", true),
  unresolvedNode(IP[4], "ip4-arp", false),
  unresolvedNode(IP[6], "ip6-glean", true),
  unresolvedNode(IP[6], "ip6-discover-neighbor", false),
];

export const arpReplyNode = defineControlNode({
  name: "arp-reply",
  formatTrace: ({ data }) => describeArp(data),
  errors: {
    repliesSent: { info: "ARP replies sent" },
    repliesReceived: { info: "ARP replies received" },
    proxyArpRepliesSent: { info: "Proxy ARP replies sent" },
    l3SrcAddressLearned: { info: "ARP request IP4 source address learned" },
    truncated: "ARP packet truncated",
    l2TypeNotEthernet: "L2 type not ethernet",
    l3TypeNotIp4: "L3 type not IP4",
    opcodeNotRequest: "ARP opcode not request",
    interfaceNotIpEnabled: "Interface is not IP enabled",
    l2AddressMismatch: "ARP hw addr does not match L2 frame src addr",
    l2AddressNotUnicast: "ARP hw addr is not unicast",
    l3SrcAddressNotLocal: "IP4 source address not local to subnet",
    l3DstAddressNotLocal: "IP4 destination address not local to subnet",
    l3SrcAddressIsLocal: "IP4 source address matches local interface",
    gratuitousArp: "ARP probe or announcement dropped",
    tableFull: "neighbor table full",
  },
});

export const arpInputNode = defineNode({
  name: "arp-input",
  next: { reply: arpReplyNode.name },
  errors: { floodLimit: "ARP rate limit exceeded" },
  formatTrace: ({ data }) => describeArp(data),
  create(thread, { errors }) {
    const limit = new TokenBucket(20 * REQUESTS_PER_SECOND, 4 * REQUEST_BURST);
    return (count) => {
      for (let i = 0; i < count; i++) if (!limit.take(thread.now)) thread.frame.drop(i, errors.floodLimit);
    };
  },
});

export const DISCOVERY_ERRORS = {
  malformed: "malformed neighbor discovery message",
  invalidHopLimitForType: "hop_limit != 255",
  notEnabled: "neighbor discovery not configured",
} as const;

export const solicitationNode = defineControlNode({
  name: "icmp6-neighbor-solicitation",
  formatTrace: ({ data }) => describeIp(data),
  errors: {
    ...DISCOVERY_ERRORS,
    neighborAdvertisementsTx: { info: "neighbor advertisements sent" },
    neighborSolicitationSourceNotOnLink: "neighbor solicitations from source not on link",
    neighborSolicitationSourceUnknown: "neighbor solicitations for unknown targets",
  },
});

export const advertisementNode = defineControlNode({
  name: "icmp6-neighbor-advertisement",
  formatTrace: ({ data }) => describeIp(data),
  errors: {
    ...DISCOVERY_ERRORS,
    neighborAdvertisementsRx: { info: "neighbor advertisements received" },
    unwanted: "neighbor advertisement not asked for",
    duplicateAddress: "another node has our address",
    tableFull: "neighbor table full",
  },
});
