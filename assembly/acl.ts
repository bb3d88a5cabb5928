// Judging flows by their sessions and their rules. lib/features/acl/layout.ts explains the layouts.
import { Context, Flow, Policy, PROTOCOL, SESSION_KEY, TCP, TCP_FLAGS } from "./acl-flow";
import { firstMatch, NO_RULE } from "./acl-rules";
import { Packet, setTarget, wordAt } from "./frame";
import { bucketOfHash, findRecord, follow, KEY_OFFSET, mix, RecordTable } from "./records";

@unmanaged
class Settings {
  udpIdle: i32;
  tcpIdle: i32;
  tcpTransient: i32;
  isReclassifying: u32;
  countsHits: u32;
}

@unmanaged
class Session {
  next: u32;
  lastSeen: i32;
  epoch: u32;
  inputFlags: u8;
  outputFlags: u8;
  isFromOutput: u8;
  isEnded: u8;
}

/** A compiled ACL starts with the roots of its four trees. */
@unmanaged
class Compiled {
  roots: v128;
  hits: u32;
  hitRowBytes: u32;
}

@unmanaged
class Rule {
  action: u32;
  number: u32;
}

const DENY: u32 = 0;
const PERMIT: u32 = 1;
const REFLECT: u32 = 2;
const BY_SESSION: u32 = 3;

const HAS_NO_SESSION: u32 = 1;
const LATER_FRAGMENT: u32 = 2;
const STOP_BEFORE: u32 = 4;
const STOP_AFTER: u32 = 8;

const SYN: u32 = 2;
const ACK: u32 = 16;
const FIN_OR_RST: u32 = 5;
const TCP_FLAGS_SEEN: usize = 12;
const POLICY_ACLS: usize = 16;

function isClosing(session: Session): bool {
  return ((session.inputFlags | session.outputFlags) & FIN_OR_RST) !== 0;
}

/** Zero or less for a session that has ended. */
export function sessionTicksLeft(session: Session, settings: Settings, now: i32): i32 {
  if (session.isEnded) return 0;
  let timeout: i32 = settings.udpIdle;
  if (load<u8>(changetype<usize>(session), KEY_OFFSET + 12) === TCP) {
    const isOpen: bool = (session.inputFlags & session.outputFlags & ACK) !== 0 && !isClosing(session);
    timeout = isOpen ? settings.tcpIdle : settings.tcpTransient;
  }
  return timeout - (now - session.lastSeen);
}

function bucketOf4(table: RecordTable, flow: usize): usize {
  return bucketOfHash(table, mix(mix(table.seed, load<u64>(flow, SESSION_KEY)), load<u64>(flow, SESSION_KEY + 8)));
}

function findSession(table: RecordTable, flow: usize, isIp6: bool): usize {
  if (isIp6) return findRecord(table, flow + SESSION_KEY);
  const key: v128 = v128.load(flow, SESSION_KEY);
  let record: usize = follow(bucketOf4(table, flow));
  while (record !== 0 && v128.any_true(v128.xor(v128.load(record, KEY_OFFSET), key))) record = follow(record);
  return record;
}

/** Notes each flow's record in the session table. In a loop of its own, the cache misses of many packets overlap. */
export function findSessions(context: Context, count: u32): void {
  const table: RecordTable = context.sessions;
  const flowBytes: u32 = context.flowBytes;
  const isIp6: bool = context.isIp6 !== 0;
  for (let at: usize = context.flows, end: usize = at + count * flowBytes; at < end; at += flowBytes) {
    const flow: Flow = changetype<Flow>(at);
    flow.session = flow.policy.hasSessions && !(flow.flags & HAS_NO_SESSION) ? findSession(table, at, isIp6) : 0;
  }
}

/** Whether the packet belongs to the session. A SYN on the ports of a closed connection is a new one. */
function belongs(session: Session, flow: usize, settings: Settings, now: i32): bool {
  if (sessionTicksLeft(session, settings, now) <= 0) return false;
  return (load<u8>(flow, TCP_FLAGS) & (SYN | ACK)) !== SYN || !isClosing(session);
}

/** Stores only what has changed, so that the threads of a busy session can share its cache line. */
function refresh(session: Session, flow: usize, isOutput: u32, now: i32): void {
  if (session.lastSeen !== now) session.lastSeen = now;
  if (load<u8>(flow, PROTOCOL) !== TCP) return;
  const seenAt: usize = changetype<usize>(session) + TCP_FLAGS_SEEN + isOutput;
  const flags: u8 = load<u8>(flow, TCP_FLAGS);
  if (flags & ~load<u8>(seenAt)) atomic.or<u8>(seenAt, flags);
}

/** Notes the rule that decides, counts a hit on it, and returns its action. */
function applyRules(context: Context, flow: Flow, packet: Packet, isIp6: bool): u32 {
  const policy: Policy = flow.policy;
  const tree: u32 = u32(isIp6) + (flow.flags & LATER_FRAGMENT);
  for (let i: u32 = 0; i < policy.count; i++) {
    const base: usize = wordAt(context.compiled, load<u16>(changetype<usize>(policy) + (i << 1), POLICY_ACLS));
    const found: u32 = firstMatch(base, wordAt(base, tree), changetype<usize>(flow), context.stack, isIp6);
    if (found === NO_RULE) continue;
    const rule: Rule = changetype<Rule>(base + found);
    const acl: Compiled = changetype<Compiled>(base);
    const hits: usize = base + acl.hits + context.row * acl.hitRowBytes + (rule.number << 4);
    if (changetype<Settings>(context.settings).countsHits) {
      store<f64>(hits, load<f64>(hits) + 1);
      store<f64>(hits, load<f64>(hits, 8) + f64(i32(packet.length)), 8);
    }
    flow.rule = base + found;
    return rule.action;
  }
  flow.rule = 0;
  return policy.count === 0 ? PERMIT : DENY;
}

/**
 * Passes or drops packets from `from` on. Returns the position of the first that changes a session or asks to stop,
 * with its verdict noted unless it has STOP_BEFORE. `hasOpened` says that `findSessions` may have missed some.
 */
export function judgeFlows(context: Context, from: u32, count: u32, hasOpened: u32): u32 {
  const frame: usize = context.frame;
  const settings: Settings = changetype<Settings>(context.settings);
  const flowBytes: u32 = context.flowBytes;
  const isIp6: bool = context.isIp6 !== 0;
  let permits: u32 = 0;
  let sessionHits: u32 = 0;
  let i: u32 = from;
  for (let at: usize = context.flows + from * flowBytes; i < count; i++, at += flowBytes) {
    const flow: Flow = changetype<Flow>(at);
    const packet: Packet = Packet.at(frame, i);
    if (flow.flags & STOP_BEFORE) break;
    let record: usize = flow.session;
    if (hasOpened && record === 0 && !(flow.flags & HAS_NO_SESSION)) record = findSession(context.sessions, at, isIp6);
    const session: Session = changetype<Session>(record);
    if (record !== 0 && !belongs(session, at, settings, context.now)) record = 0;
    const isStale: bool =
      record !== 0 &&
      settings.isReclassifying !== 0 &&
      u32(session.isFromOutput) === context.isOutput &&
      session.epoch !== flow.policy.epoch;
    let verdict: u32 = BY_SESSION;
    if (record === 0 || isStale) {
      verdict = applyRules(context, flow, packet, isIp6);
      permits += u32(verdict !== DENY);
    } else {
      if (!context.isRehearsal) refresh(session, at, context.isOutput, context.now);
      sessionHits++;
    }
    if (verdict === REFLECT || isStale || flow.flags & STOP_AFTER) {
      flow.verdict = u8(verdict);
      flow.session = record;
      break;
    }
    if (verdict === DENY) {
      packet.error = context.denyError;
      setTarget(frame, i, context.dropNode);
    } else {
      setTarget(frame, i, load<u16>(context.chains + (packet.arcCursor++ << 1)));
    }
  }
  context.permits += permits;
  context.sessionHits += sessionHits;
  return i;
}
