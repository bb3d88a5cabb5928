/** IPv4 and IPv6 inside IPv4 and IPv6: RFC 2003, RFC 2473 and RFC 4213. */
import { advance, endOf, GSO, meta, NO_BUFFER } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { COUNTERS, interfaceTables, RX_BYTES, RX_PACKETS } from "../../net/interface/tables.ts";
import { perFamily } from "../../net/ip/families.ts";
import { inheritEcn } from "../../net/tunnel/ecn.ts";
import * as encapsulation from "../../net/tunnel/encapsulation.ts";
import { OuterRoute } from "../../net/tunnel/outer-route.ts";
import { FAMILY, TUNNEL_WORDS } from "../../net/tunnel/tunnel.ts";
import { view } from "../../system/arena.ts";
import { HashTable, NOT_FOUND } from "../../tables/hash.ts";
import { describeIp } from "../../wire/describe.ts";
import { findUpperLayer, UpperLayer } from "../../wire/ip.ts";
import { MAX_PACKET_BYTES } from "../../wire/ip4.ts";
import { IP4_IN_IP } from "../../wire/protocols.ts";
import { ENDPOINTS, endpointScope, ipipTables } from "./tables.ts";

export const ipipTxNode = defineNode({
  name: "ipip-tx",
  type: "template",
  next: { lookup4: "ip4-lookup", lookup6: "ip6-lookup" },
  errors: {
    noTunnel: "no tunnel",
    notIp: "neither IPv4 nor IPv6",
    tooDeep: "tunnels nest too deep",
    tooBig: "outer packet exceeds the MTU",
    noBuffers: "no buffers",
  },
  traceOnExit: true,
  formatTrace: ({ data }) => describeIp(data),
  create(thread, { errors }) {
    const { frame } = thread;
    const { tunnels, protector } = thread.attach(ipipTables);
    const route = new OuterRoute(thread);

    function encapsulate(position: number, tunnel: number): number {
      const original = frame.buffers[position];
      if (tunnels[tunnel + FAMILY] === 0) return frame.reject(original, errors.noTunnel);
      if (!encapsulation.isIpPacket(original)) return frame.reject(original, errors.notIp);
      if (encapsulation.isNestedTooDeep(original)) return frame.reject(original, errors.tooDeep);
      const headerBytes = encapsulation.outerHeaderBytes(tunnels, tunnel);
      const length = headerBytes + meta.length[original];
      const wantsDf = encapsulation.wantsDontFragment(tunnels, tunnel, meta.start[original]);
      route.find(tunnels, tunnel, position);
      const limit = Math.min(wantsDf ? route.mtu : Infinity, MAX_PACKET_BYTES);
      if (length > limit && encapsulation.discoversMtu(original)) {
        return route.reportTooBig(original, errors.tooBig, limit - headerBytes);
      }
      if (length > MAX_PACKET_BYTES) return frame.reject(original, errors.tooBig);
      const buffer = encapsulation.makeRoom(thread, position, headerBytes, 0);
      if (buffer === NO_BUFFER) return frame.reject(original, errors.noBuffers);
      const inner = meta.start[buffer];
      const protocol = encapsulation.protocolOf(inner);
      const start = inner - headerBytes;
      encapsulation.writeOuterHeader(tunnels, tunnel, start, length, protocol, inner, wantsDf && length <= limit);
      encapsulation.markEncapsulated(buffer, start, length);
      return route.targetOf(buffer, tunnels, tunnel);
    }

    return (count) => {
      const owner = frame.instance;
      if (protector[owner] !== 0) {
        frame.sendAll(count, protector[owner]);
        return;
      }
      route.startFrame();
      for (let i = 0; i < count; i++) frame.targets[i] = encapsulate(i, owner * TUNNEL_WORDS);
    };
  },
});

export const ipipInputNodes = perFamily((ip) =>
  defineNode({
    name: `ipip${ip.family}-input`,
    next: { ip4: "ip4-input", ip6: "ip6-input" },
    namesErrorsByText: true,
    errors: {
      decapsulated: { info: "packets decapsulated" },
      truncated: "inner packet truncated",
      noTunnel: "no tunnel",
      down: "tunnel is down",
      unprotected: "clear packet for a protected tunnel",
    },
    formatTrace: ({ data }) => describeIp(data),
    create(thread, { next, errors }) {
      const { frame } = thread;
      const { protector, endpoints } = thread.attach(ipipTables);
      const { isUp, counters } = thread.attach(interfaceTables);
      const known = new HashTable(ENDPOINTS, endpoints);
      const upper = new UpperLayer();

      function decapsulate(buffer: number): number {
        const outer = meta.start[buffer];
        const isWhole = meta.length[buffer] >= ip.headerBytes && findUpperLayer(view, outer, endOf(buffer), upper);
        if (!isWhole || meta.flags[buffer] & GSO) return frame.reject(buffer, errors.truncated);
        known.key[0] = endpointScope(ip.family, meta.fib[buffer]);
        for (let word = 0; word < ip.addressBytes >> 1; word++) {
          known.key[1 + word] = view.getInt32(outer + ip.source + 4 * word);
        }
        const owner = known.get();
        if (owner === NOT_FOUND) return frame.reject(buffer, errors.noTunnel);
        if (!isUp[owner]) return frame.reject(buffer, errors.down);
        if (protector[owner] !== 0) return frame.reject(buffer, errors.unprotected);
        advance(buffer, upper.start - outer);
        if (!encapsulation.isIpPacket(buffer)) return frame.reject(buffer, errors.truncated);
        // As in VPP, a packet that cannot carry the mark goes on without it.
        inheritEcn(upper.start, outer);
        meta.flags[buffer] &= encapsulation.LASTING_FLAGS;
        meta.rxInterface[buffer] = owner;
        counters[owner * COUNTERS + RX_PACKETS]++;
        counters[owner * COUNTERS + RX_BYTES] += meta.length[buffer];
        frame.count(errors.decapsulated, 1);
        return upper.protocol === IP4_IN_IP ? next.ip4 : next.ip6;
      }

      return (count) => {
        for (let i = 0; i < count; i++) frame.targets[i] = decapsulate(frame.buffers[i]);
      };
    },
  }),
);
