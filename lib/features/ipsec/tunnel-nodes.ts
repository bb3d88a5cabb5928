/** The ways into and out of ESP for protected tunnels. */
import { endOf, meta } from "../../graph/buffer.ts";
import { defineNode } from "../../graph/node.ts";
import { COUNTERS, interfaceTables, RX_BYTES, RX_PACKETS } from "../../net/interface/tables.ts";
import { perFamily } from "../../net/ip/families.ts";
import { view } from "../../system/arena.ts";
import { HashTable, NOT_FOUND } from "../../tables/hash.ts";
import { describeIp } from "../../wire/describe.ts";
import * as esp from "../../wire/esp.ts";
import { findUpperLayer, UpperLayer, versionOf } from "../../wire/ip.ts";
import { UDP } from "../../wire/protocols.ts";
import { UDP_HEADER_BYTES } from "../../wire/transport.ts";
import { tunnelDecryptNodes, tunnelEncryptNodes } from "./esp-nodes.ts";
import { isKeepalive } from "./flow.ts";
import { ipsecTables, MAX_INBOUND_SAS, TUNNEL_SPIS } from "./tables.ts";

/** They listen for ESP, and on the ports of SAs in UDP, and find the tunnel by the sender and the SPI. */
export const tunnelInputNodes = perFamily((ip) =>
  defineNode({
    name: `ipsec${ip.family}-tun-input`,
    next: { decrypt: tunnelDecryptNodes[ip.family].name },
    errors: {
      rx: { info: "good packets received" },
      disabled: "ipsec packets received on disabled interface",
      noTunnel: "no matching tunnel",
      natKeepalive: { info: "NAT Keepalive" },
      tooShort: "Too Short",
      spi_0: "SPI 0",
    },
    formatTrace: ({ data }) => describeIp(data),
    create(thread, { next, errors }) {
      const { frame } = thread;
      const { inboundSa, tunnelSpis } = thread.attach(ipsecTables);
      const { isUp, counters } = thread.attach(interfaceTables);
      const known = new HashTable(TUNNEL_SPIS, tunnelSpis);
      const upper = new UpperLayer();
      known.key[1] = ip.family;

      function targetOf(buffer: number): number {
        const start = meta.start[buffer];
        const end = endOf(buffer);
        if (end - start < ip.headerBytes || !findUpperLayer(view, start, end, upper))
          return frame.reject(buffer, errors.tooShort);
        const isUdp = upper.protocol === UDP;
        const header = upper.start + (isUdp ? UDP_HEADER_BYTES : 0);
        if (isUdp && isKeepalive(upper.start, end)) return frame.reject(buffer, errors.natKeepalive);
        if (header + esp.HEADER_BYTES > end) return frame.reject(buffer, errors.tooShort);
        known.key[0] = view.getInt32(header + esp.SPI);
        // In UDP that marks IKE, which the router does not speak.
        if (known.key[0] === 0) return frame.reject(buffer, errors.spi_0);
        for (let word = 0; word < ip.addressBytes >> 2; word++)
          known.key[2 + word] = view.getInt32(start + ip.source + 4 * word);
        const slot = known.get();
        if (slot === NOT_FOUND) return frame.reject(buffer, errors.noTunnel);
        const owner = (slot / MAX_INBOUND_SAS) | 0;
        meta.rxInterface[buffer] = owner;
        counters[owner * COUNTERS + RX_PACKETS]++;
        counters[owner * COUNTERS + RX_BYTES] += end - header;
        if (!isUp[owner]) return frame.reject(buffer, errors.disabled);
        meta.sa[buffer] = inboundSa[slot];
        meta.argument0[buffer] = header;
        frame.count(errors.rx, 1);
        return next.decrypt;
      }

      return (count) => {
        for (let i = 0; i < count; i++) frame.targets[i] = targetOf(frame.buffers[i]);
      };
    },
  }),
);

/** An `ipsec itf` has no header of its own. */
export const interfaceTxNode = defineNode({
  name: "ipsec-itf-tx",
  type: "template",
  next: { encrypt4: tunnelEncryptNodes[4].name, encrypt6: tunnelEncryptNodes[6].name },
  formatTrace: ({ data }) => describeIp(data).slice(0, 1),
  create:
    ({ frame }, { next }) =>
    (count) => {
      for (let i = 0; i < count; i++)
        if (versionOf(view, meta.start[frame.buffers[i]]) === 6) frame.targets[i] = next.encrypt6;
    },
});
