/** The nodes that encrypt and decrypt: for policies, and with `-tun` for protected tunnels. */
import { DECRYPTED, ENCRYPTED, endOf, LOCAL_ORIGIN, meta } from "../../graph/buffer.ts";
import { defineNode, type NodeContext } from "../../graph/node.ts";
import type { GraphThread } from "../../graph/thread.ts";
import { perFamily } from "../../net/ip/families.ts";
import { localNodes, reassemblerOf } from "../../net/reassembly/nodes.ts";
import { PASS } from "../../net/reassembly/reassembler.ts";
import { isIpPacket } from "../../net/tunnel/encapsulation.ts";
import { FAMILY, TUNNEL_WORDS } from "../../net/tunnel/tunnel.ts";
import type { IpLayout } from "../../wire/ip.ts";
import { ipipTables } from "../ipip/index.ts";
import { DECRYPT_ERRORS, Decryptor, OPENED } from "./decrypt.ts";
import { ENCRYPT_ERRORS, Encryptor, NO_CARRIER } from "./encrypt.ts";
import { isTrueFragment } from "./flow.ts";
import { IS_NULL, indexOfHandle, SA_WORDS, Sa } from "./tables.ts";
import { saError, ThreadSas } from "./thread-sas.ts";
import { traceDecryption, traceEncryption } from "./trace.ts";

const TO_LOOKUP = { lookup4: "ip4-lookup", lookup6: "ip6-lookup" };
const TO_INPUT = { input4: "ip4-input", input6: "ip6-input" };
/** In the place of a target: the SA is there, and this thread's. */
const ADMITTED = -1;

/**
 * Returns the function that checks the SA in `meta.sa`, and returns ADMITTED or the packet's target.
 * As in VPP, only an `ipsec itf` may use an SA that protects nothing.
 */
function createGate(
  thread: GraphThread,
  errors: Record<"rxPkts" | "handoff" | "noEncryption", number>,
  noSa: number,
): (buffer: number, mayBeNull: boolean) => number {
  const { frame } = thread;
  const held = ThreadSas.of(thread);
  const { sas } = held.columns;
  return (buffer, mayBeNull) => {
    if (!held.isLive(meta.sa[buffer])) return frame.reject(buffer, noSa);
    const sa = indexOfHandle(meta.sa[buffer]);
    if (!held.owns(sa)) return held.handOff(buffer, sa, errors.handoff);
    frame.count(errors.rxPkts, 1);
    if (mayBeNull || !(sas[sa * SA_WORDS + Sa.FLAGS] & IS_NULL)) return ADMITTED;
    return held.reject(buffer, sa, saError.noEncryption, errors.noEncryption);
  };
}

type EncryptContext = NodeContext<unknown, typeof ENCRYPT_ERRORS>;

function createPolicyEncryption(
  ip: IpLayout,
  thread: GraphThread,
  { errors }: EncryptContext,
): (count: number) => void {
  const { frame } = thread;
  const { sas } = ThreadSas.of(thread).columns;
  const admit = createGate(thread, errors, errors.noProtection);
  const encryptor = new Encryptor(thread, errors, "sa");
  const reassembler = reassemblerOf(thread, ip.family);
  const reassemblyErrors = thread.errorsOf(localNodes[ip.family]);

  function encrypt(position: number): number {
    let buffer = frame.buffers[position];
    if (!isIpPacket(buffer)) return frame.reject(buffer, errors.malformed);
    const sa = indexOfHandle(meta.sa[buffer]);
    const isTransport = sas[sa * SA_WORDS + FAMILY] === 0;
    // Transport mode takes only whole packets (RFC 4301 section 4.1).
    if (isTransport && isTrueFragment(meta.start[buffer], endOf(buffer))) {
      const target = reassembler.take(position, reassemblyErrors);
      if (target !== PASS) return target;
      buffer = frame.buffers[position];
      meta.flags[buffer] |= LOCAL_ORIGIN;
    }
    const verdict = admit(buffer, false);
    if (verdict !== ADMITTED) return verdict;
    const target = isTransport
      ? encryptor.inTransportMode(position, sa)
      : encryptor.inTunnelMode(position, sa, sas, sa * SA_WORDS, NO_CARRIER);
    // Any packet that was not encrypted is on its way to be dropped.
    meta.flags[frame.buffers[position]] |= ENCRYPTED;
    return target;
  }

  return (count) => encryptor.encryptFrame(count, encrypt);
}

export const encryptNodes = perFamily((ip) =>
  defineNode({
    name: `esp${ip.family}-encrypt`,
    next: { ...TO_LOOKUP, rewrite: `${ip.name}-rewrite`, icmpError: `${ip.name}-icmp-error` },
    errors: ENCRYPT_ERRORS,
    traceOnExit: true,
    formatTrace: traceEncryption,
    create: (thread, context) => createPolicyEncryption(ip, thread, context),
  }),
);

/** They get the inner packets of the interface in `meta.txInterface`. */
export const tunnelEncryptNodes = perFamily((ip) =>
  defineNode({
    name: `esp${ip.family}-encrypt-tun`,
    next: { ...TO_LOOKUP, icmpError4: "ip4-icmp-error", icmpError6: "ip6-icmp-error" },
    errors: ENCRYPT_ERRORS,
    traceOnExit: true,
    formatTrace: traceEncryption,
    create(thread, { errors }) {
      const { frame } = thread;
      const { sas, outboundSa } = ThreadSas.of(thread).columns;
      const admit = createGate(thread, errors, errors.noProtection);
      const encryptor = new Encryptor(thread, errors, "txInterface");
      const { carriers } = encryptor;

      function encrypt(position: number): number {
        const buffer = frame.buffers[position];
        const owner = meta.txInterface[buffer];
        const carrier = owner * TUNNEL_WORDS;
        const isIpip = carriers[carrier + FAMILY] !== 0;
        meta.sa[buffer] = outboundSa[owner];
        const verdict = admit(buffer, !isIpip);
        if (verdict !== ADMITTED) return verdict;
        if (!isIpPacket(buffer)) return frame.reject(buffer, errors.malformed);
        const sa = indexOfHandle(meta.sa[buffer]);
        // Transport mode over IP-in-IP makes the same packet as tunnel mode between the tunnel's ends.
        if (sas[sa * SA_WORDS + FAMILY] === 0)
          return encryptor.inTunnelMode(position, sa, carriers, carrier, NO_CARRIER);
        return encryptor.inTunnelMode(position, sa, sas, sa * SA_WORDS, isIpip ? carrier : NO_CARRIER);
      }

      return (count) => encryptor.encryptFrame(count, encrypt);
    },
  }),
);

/** What they pass on comes by the SPD again, which checks it against the SA's policies. */
export const decryptNodes = perFamily((ip) =>
  defineNode({
    name: `esp${ip.family}-decrypt`,
    next: TO_INPUT,
    errors: DECRYPT_ERRORS,
    formatTrace: traceDecryption,
    create(thread, { errors }) {
      const { frame } = thread;
      const { sas } = ThreadSas.of(thread).columns;
      const admit = createGate(thread, errors, errors.noSa);
      const decryptor = new Decryptor(thread, errors);

      function decrypt(buffer: number): number {
        const sa = indexOfHandle(meta.sa[buffer]);
        const admission = admit(buffer, false);
        if (admission !== ADMITTED) return admission;
        const verdict = decryptor.open(buffer, sa);
        if (verdict !== OPENED) return verdict;
        const isTransport = sas[sa * SA_WORDS + FAMILY] === 0;
        const target = isTransport ? decryptor.fromTransportMode(buffer, sa) : decryptor.fromTunnelMode(buffer, sa);
        meta.flags[buffer] |= DECRYPTED;
        return target;
      }

      return (count) => {
        for (let i = 0; i < count; i++) frame.targets[i] = decrypt(frame.buffers[i]);
      };
    },
  }),
);

/** They get the outer packets of the interface in `meta.rxInterface`. */
export const tunnelDecryptNodes = perFamily((ip) =>
  defineNode({
    name: `esp${ip.family}-decrypt-tun`,
    next: TO_INPUT,
    errors: DECRYPT_ERRORS,
    formatTrace: traceDecryption,
    create(thread, { errors }) {
      const { frame } = thread;
      const { sas } = ThreadSas.of(thread).columns;
      const carriers = thread.attach(ipipTables).tunnels;
      const admit = createGate(thread, errors, errors.noSa);
      const decryptor = new Decryptor(thread, errors);

      function decrypt(buffer: number): number {
        const sa = indexOfHandle(meta.sa[buffer]);
        const carrier = meta.rxInterface[buffer] * TUNNEL_WORDS;
        const isIpip = carriers[carrier + FAMILY] !== 0;
        const admission = admit(buffer, !isIpip);
        if (admission !== ADMITTED) return admission;
        const verdict = decryptor.open(buffer, sa);
        if (verdict !== OPENED) return verdict;
        const hasBothHeaders = isIpip && sas[sa * SA_WORDS + FAMILY] !== 0;
        return hasBothHeaders
          ? decryptor.fromCarrier(buffer, sa, carriers, carrier)
          : decryptor.fromTunnelMode(buffer, sa);
      }

      return (count) => {
        for (let i = 0; i < count; i++) frame.targets[i] = decrypt(frame.buffers[i]);
      };
    },
  }),
);
