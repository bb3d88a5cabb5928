/** The kernels translate the packets of steady sessions, with no lock. All others go through the full rules. */
import { arcTables } from "../../graph/arcs.ts";
import * as packets from "../../graph/buffer.ts";
import { defineInputNode, defineNode, type InternalNode, type TraceRecord } from "../../graph/node.ts";
import { ipTables, unicastArcs } from "../../net/ip/tables.ts";
import { kernel } from "../../system/arena.ts";
import type { Family } from "../../wire/address.ts";
import { describeIp } from "../../wire/describe.ts";
import { EXPIRY_NEXT, Expiry } from "./expiry.ts";
import { EXPIRY_NODE } from "./held-syns.ts";
import { Inbound } from "./inbound.ts";
import { Outbound } from "./outbound.ts";
import { nat64Tables, ticksAt } from "./tables.ts";
import type { Next, Translator } from "./translator.ts";
import { ERRORS } from "./verdicts.ts";

/** The target that the kernels give to a packet which they leave alone. */
const LEFT = 0xfffe;
const UNUSUAL = packets.GSO | packets.LINK_MULTICAST | packets.LINK_SCOPE | packets.REASSEMBLED;
const HAIRPIN_NODE = "nat64-hairpin";

type TranslatePlain = (frame: number, count: number, ...settings: number[]) => number;
const translatePlain6 = kernel<TranslatePlain>("translatePlainIp6");
const translatePlain4 = kernel<TranslatePlain>("translatePlainIp4");

function takeLeft(translator: Translator, targets: Uint16Array, count: number): void {
  for (let i = 0; i < count; i++) if (targets[i] === LEFT) translator.take(i);
}

/** What the nodes for packets of one family have in common. */
function declarationFor(family: Family): Pick<InternalNode<Next, typeof ERRORS>, "next" | "errors" | "formatTrace"> {
  const label = family === 6 ? "NAT64-in2out" : "NAT64-out2in";
  return {
    next: {
      translated: family === 6 ? "ip4-lookup" : "ip6-lookup",
      untranslated: `ip${family}-lookup`,
      icmpError: `ip${family}-icmp-error`,
      reassembly: `ip${family}-full-reassembly-feature`,
      hairpin: HAIRPIN_NODE,
    },
    errors: ERRORS,
    formatTrace: ({ meta, data }: TraceRecord) => [`${label}: sw_if_index ${meta.rxInterface}`, ...describeIp(data)],
  };
}

/** A translated packet leaves its arc, so whatever else has a say on it comes first. */
function featureOf(family: Family): InternalNode["feature"] {
  const ip = `ip${family}`;
  const earlier = [`${ip}-not-enabled`, `${ip}-full-reassembly-feature`, `${ip}-inacl`, `acl-plugin-in-${ip}-fa`];
  return { arc: unicastArcs[family], runsAfter: [...earlier, `svs-${ip}`, `ipsec${family}-input-feature`] };
}

export const insideNode = defineNode({
  ...declarationFor(6),
  name: "nat64-in2out",
  feature: featureOf(6),
  create(thread, context) {
    const { offset, targets } = thread.frame;
    const translator = new Outbound(thread, { ...context, isFeature: true });
    const columns = thread.attach(nat64Tables);
    const [prefixes, index] = [columns.prefixes.byteOffset, columns.sessionsByInside.byteOffset];
    const [sessions, counters] = [columns.sessions.byteOffset, translator.countersOffset];
    const [chains, fibs] = [thread.attach(arcTables).chains.byteOffset, thread.attach(ipTables).fibOf4.byteOffset];
    return (count) => {
      const now = ticksAt(thread.now);
      const id = translator.nextId();
      if (translatePlain6(offset, count, prefixes, index, sessions, counters, UNUSUAL, now, chains, fibs, id)) {
        takeLeft(translator, targets, count);
      }
    };
  },
});

export const outsideNode = defineNode({
  ...declarationFor(4),
  name: "nat64-out2in",
  feature: featureOf(4),
  create(thread, context) {
    const { offset, targets } = thread.frame;
    const translator = new Inbound(thread, { ...context, isFeature: true });
    const columns = thread.attach(nat64Tables);
    const [prefixes, index] = [columns.prefixes.byteOffset, columns.sessionsByOutside.byteOffset];
    const [sessions, counters] = [columns.sessions.byteOffset, translator.countersOffset];
    return (count) => {
      if (translatePlain4(offset, count, prefixes, index, sessions, counters, UNUSUAL, ticksAt(thread.now))) {
        takeLeft(translator, targets, count);
      }
    };
  },
});

function innerNode(name: string, family: Family): InternalNode<Next, typeof ERRORS> {
  return defineNode({
    ...declarationFor(family),
    name,
    create(thread, context) {
      const translator = new (family === 6 ? Outbound : Inbound)(thread, { ...context, isFeature: false });
      return (count) => {
        for (let i = 0; i < count; i++) translator.take(i);
      };
    },
  });
}

/** For packets that never left the router: those from one host to another's binding, and the router's ICMP errors. */
export const innerNodes = { 4: innerNode(HAIRPIN_NODE, 4), 6: innerNode("nat64-icmp-error", 6) };

export const expiryNode = defineInputNode({
  name: EXPIRY_NODE,
  type: "pre-input",
  next: EXPIRY_NEXT,
  create(thread, { next }) {
    const expiry = new Expiry(thread, next, thread.errorsOf(outsideNode));
    return () => expiry.run();
  },
});
