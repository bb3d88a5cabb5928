// Judging flows by their sessions and their rules. lib/features/acl/layout.ts explains the layouts.
import { Context, Flow, Policy, PROTOCOL, SESSION_KEY, TCP, TCP_FLAGS } from "./acl-flow";
import { firstMatch, NO_RULE } from "./acl-rules";
import { Packet, setTarget, wordAt } from "./frame";
import { bucketOfKey, fetchFirstRecords, findRecord, follow, KEY_OFFSET, RecordTable } from "./records";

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

@unmanaged
class Rule {
  action: u32;
  identity: u32;
  hits: i32;
  hitRowBytes: u32;
}

const DENY: u32 = 0;
const PERMIT: u32 = 1;
const REFLECT: u32 = 2;
const BY_SESSION: u32 = 3;

const HAS_NO_SESSION: u32 = 1;
const LATER_FRAGMENT: u32 = 2;
const IS_UNUSUAL: u32 = 4;
const MALFORMED: u32 = 8;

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

function hasKey(record: usize, flow: usize, isIp6: bool): bool {
  let differences: v128 = v128.xor(v128.load(record, KEY_OFFSET), v128.load(flow, SESSION_KEY));
  for (let at: usize = 16; isIp6 && at < 48; at += 16) {
    differences = v128.or(differences, v128.xor(v128.load(record + at, KEY_OFFSET), v128.load(flow + at, SESSION_KEY)));
  }
  return !v128.any_true(differences);
}

/** Notes each flow's record in the session table. Returns whether some flow has none. */
function findSessions(context: Context, count: u32): bool {
  const table: RecordTable = context.sessions;
  const list: usize = context.buckets;
  const flowBytes: u32 = context.flowBytes;
  let any: usize = 0;
  for (let i: u32 = 0, at: usize = context.flows; i < count; i++, at += flowBytes) {
    const flow: Flow = changetype<Flow>(at);
    let bucket: usize = 0;
    if (flow.policy.hasSessions) if (!(flow.flags & HAS_NO_SESSION)) bucket = bucketOfKey(table, at + SESSION_KEY);
    store<u32>(list + (i << 2), bucket);
    flow.session = 0;
    any |= bucket;
  }
  if (any === 0) return true;
  fetchFirstRecords(list, count);
  const isIp6: bool = context.isIp6 !== 0;
  let hasMiss: bool = false;
  for (let i: u32 = 0, at: usize = context.flows; i < count; i++, at += flowBytes) {
    let record: usize = wordAt(list, i);
    while (record !== 0 && !hasKey(record, at, isIp6)) record = follow(record);
    changetype<Flow>(at).session = record;
    if (record === 0) hasMiss = true;
  }
  return hasMiss;
}

/** The address of the first rule of the flow's policy that matches it, or zero. */
function findRule(flow: Flow, compiled: usize, stack: usize, isIp6: bool): usize {
  const policy: Policy = flow.policy;
  const tree: u32 = u32(isIp6) + (flow.flags & LATER_FRAGMENT);
  for (let i: u32 = 0; i < policy.count; i++) {
    const base: usize = wordAt(compiled, load<u16>(changetype<usize>(policy) + (i << 1), POLICY_ACLS));
    const found: u32 = firstMatch(base, wordAt(base, tree), changetype<usize>(flow), stack, isIp6);
    if (found !== NO_RULE) return base + found;
  }
  return 0;
}

/** Notes each flow's record in the session table, or else its rule. It changes and counts nothing. */
export function matchFlows(context: Context, count: u32): void {
  if (!findSessions(context, count)) return;
  const compiled: usize = context.compiled;
  const stack: usize = context.stack;
  const flowBytes: u32 = context.flowBytes;
  const isIp6: bool = context.isIp6 !== 0;
  for (let at: usize = context.flows, end: usize = at + count * flowBytes; at < end; at += flowBytes) {
    const flow: Flow = changetype<Flow>(at);
    if ((flow.session | (flow.flags & MALFORMED)) === 0) flow.rule = findRule(flow, compiled, stack, isIp6);
  }
}

/** Whether the packet belongs to the session. A SYN on the ports of a closed connection is a new one. */
function belongs(session: Session, flow: usize, settings: Settings, now: i32): bool {
  if ((load<u8>(flow, TCP_FLAGS) & (SYN | ACK)) === SYN) if (isClosing(session)) return false;
  return sessionTicksLeft(session, settings, now) > 0;
}

/** Stores only what has changed, so that the threads of a busy session can share its cache line. */
function refresh(session: Session, flow: usize, isOutput: u32, now: i32): void {
  if (session.lastSeen !== now) session.lastSeen = now;
  if (load<u8>(flow, PROTOCOL) !== TCP) return;
  const seenAt: usize = changetype<usize>(session) + TCP_FLAGS_SEEN + isOutput;
  const flags: u8 = load<u8>(flow, TCP_FLAGS);
  if (flags & ~load<u8>(seenAt)) atomic.or<u8>(seenAt, flags);
}

function isStale(session: Session, flow: Flow, settings: Settings, isOutput: u32): bool {
  if (!settings.isReclassifying) return false;
  return u32(session.isFromOutput) === isOutput && session.epoch !== flow.policy.epoch;
}

function actionOf(flow: Flow): u32 {
  if (flow.rule !== 0) return changetype<Rule>(flow.rule).action;
  return flow.policy.count === 0 ? PERMIT : DENY;
}

function countHit(context: Context, rule: usize, packet: Packet): void {
  if (rule === 0 || !changetype<Settings>(context.settings).countsHits) return;
  const hits: usize = rule + changetype<Rule>(rule).hits + context.row * changetype<Rule>(rule).hitRowBytes;
  store<f64>(hits, load<f64>(hits) + 1);
  store<f64>(hits, load<f64>(hits, 8) + f64(i32(packet.length)), 8);
}

/**
 * Passes or drops the packets from `from` on, and returns the position of the first that needs `judgeFlow`.
 * `hasOpened` says that a session was opened after `matchFlows`, which a packet that would be denied may belong to.
 */
export function passPlainFlows(context: Context, from: u32, count: u32, hasOpened: u32): u32 {
  const frame: usize = context.frame;
  const settings: Settings = changetype<Settings>(context.settings);
  let i: u32 = from;
  for (let at: usize = context.flows + from * context.flowBytes; i < count; i++, at += context.flowBytes) {
    const flow: Flow = changetype<Flow>(at);
    const packet: Packet = Packet.at(frame, i);
    if (flow.flags & IS_UNUSUAL) break;
    if (flow.session !== 0) {
      const session: Session = changetype<Session>(flow.session);
      if (!belongs(session, at, settings, context.now)) break;
      if (isStale(session, flow, settings, context.isOutput)) break;
      refresh(session, at, context.isOutput, context.now);
      context.sessionHits++;
    } else {
      const action: u32 = actionOf(flow);
      if (action !== PERMIT) if (action === REFLECT || hasOpened) break;
      countHit(context, flow.rule, packet);
      if (action === DENY) {
        packet.error = context.denyError;
        setTarget(frame, i, context.dropNode);
        continue;
      }
      context.permits++;
    }
    setTarget(frame, i, load<u16>(context.chains + (packet.arcCursor++ << 1)));
  }
  return i;
}

/** Returns the verdict on any packet. Unless that is BY_SESSION, the flow then has its rule, and its stale session. */
export function judgeFlow(context: Context, position: u32): u32 {
  const at: usize = context.flows + position * context.flowBytes;
  const flow: Flow = changetype<Flow>(at);
  const settings: Settings = changetype<Settings>(context.settings);
  const hasRule: bool = flow.session === 0;
  const record: usize = flow.flags & HAS_NO_SESSION ? 0 : findRecord(context.sessions, at + SESSION_KEY);
  const session: Session = changetype<Session>(record);
  flow.session = record !== 0 && belongs(session, at, settings, context.now) ? record : 0;
  if (flow.session !== 0 && !isStale(session, flow, settings, context.isOutput)) {
    if (!context.isRehearsal) refresh(session, at, context.isOutput, context.now);
    context.sessionHits++;
    return BY_SESSION;
  }
  if (!hasRule) flow.rule = findRule(flow, context.compiled, context.stack, context.isIp6 !== 0);
  countHit(context, flow.rule, Packet.at(context.frame, position));
  context.permits += u32(actionOf(flow) !== DENY);
  return actionOf(flow);
}
