/** The ACLs, and the interfaces that apply them. Each change is made under a barrier, so no packet sees half of it. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces, requireValidTag } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { arena, freeBlock } from "../../system/arena.ts";
import { UserError } from "../../text/errors.ts";
import type { Direction } from "../l2/index.ts";
import { type CompiledAcl, compile } from "./compile.ts";
import { Policy, Settings } from "./layout.ts";
import { filterNodes } from "./nodes.ts";
import { type Rule, requireValidRule } from "./rule.ts";
import type { Sessions } from "./sessions.ts";
import { type AclColumns, aclTables, DIRECTIONS, MAX_ACLS, MAX_APPLIED, MAX_RULES, slotOf } from "./tables.ts";

export interface Acl {
  readonly index: number;
  tag: string;
  rules: readonly Rule[];
  opensSessions: boolean;
  compiled: CompiledAcl;
}

export type ByDirection<T> = Readonly<Record<Direction, readonly T[]>>;

const NO_ACLS: ByDirection<Acl> = { input: [], output: [] };

export class Acls {
  /** Changes whenever an ACL comes or goes. */
  revision = 0;
  private readonly graph: Graph;
  private readonly columns: AclColumns;
  private readonly sessions: Sessions;
  private readonly byIndex = new Map<number, Acl>();
  private readonly applied = new Map<Interface, ByDirection<Acl>>();

  constructor(router: Router, sessions: Sessions) {
    this.graph = router.graph;
    this.columns = router.graph.attach(aclTables);
    this.sessions = sessions;
    this.countsHits = true;
    router.get(Interfaces).deleting.on((deleted) => {
      this.apply(deleted, NO_ACLS);
      sessions.resetCounts(deleted);
    });
    this.graph.blockOwners.push(() => this.all().map(({ compiled }) => compiled.block));
  }

  get countsHits(): boolean {
    return this.columns.settings[Settings.countsHits] !== 0;
  }

  set countsHits(isOn: boolean) {
    this.columns.settings[Settings.countsHits] = Number(isOn);
  }

  /** In order of index. */
  all(): Acl[] {
    return [...this.byIndex.values()].sort((a, b) => a.index - b.index);
  }

  require(index: number): Acl {
    const acl = this.byIndex.get(index);
    if (!acl) throw new ApiError("NO_SUCH_ENTRY", `no ACL has the index ${index}`);
    return acl;
  }

  appliedTo(target: Interface): ByDirection<Acl> {
    return this.applied.get(target) ?? NO_ACLS;
  }

  usersOf(acl: Acl, direction: Direction): Interface[] {
    const users = [...this.applied].flatMap(([target, lists]) => (lists[direction].includes(acl) ? [target] : []));
    return users.sort((a, b) => a.index - b.index);
  }

  epochOf(target: Interface, direction: Direction): number {
    return this.policyOf(target, direction)[Policy.epoch];
  }

  /** By default it gets the lowest index that is free. */
  create(rules: readonly Rule[], tag: string, wanted?: number): Acl {
    let index = wanted ?? 0;
    while (wanted === undefined && this.byIndex.has(index)) index++;
    if (this.byIndex.has(index)) throw new UserError(`ACL ${index} exists already`);
    if (index >= MAX_ACLS) throw new UserError(`no room for more ACLs: the limit is ${MAX_ACLS}`);
    const acl = { index, ...this.prepare(index, rules, tag) };
    this.byIndex.set(index, acl);
    this.columns.compiled[index] = acl.compiled.offset;
    this.revision++;
    return acl;
  }

  /** Its hit counters start from zero. */
  replace(acl: Acl, rules: readonly Rule[], tag: string): void {
    const old = acl.compiled;
    Object.assign(acl, this.prepare(acl.index, rules, tag));
    const policies = DIRECTIONS.flatMap((way) => this.usersOf(acl, way).map((user) => this.policyOf(user, way)));
    this.graph.barrier(() => {
      this.columns.compiled[acl.index] = acl.compiled.offset;
      for (const policy of policies) policy[Policy.epoch]++;
    });
    freeBlock(old.block);
    this.tellSessions();
  }

  delete(acl: Acl): void {
    for (const direction of DIRECTIONS) {
      const [user] = this.usersOf(acl, direction);
      if (!user) continue;
      const retval = direction === "input" ? "ACL_IN_USE_INBOUND" : "ACL_IN_USE_OUTBOUND";
      const hint = `remove it with \`set acl-plugin interface ${user.name} ${direction} acl ${acl.index} del'`;
      throw new ApiError(retval, `ACL ${acl.index} is in use on the ${direction} of ${user.name}`, hint);
    }
    this.byIndex.delete(acl.index);
    freeBlock(acl.compiled.block);
    this.revision++;
  }

  /** Puts an ACL last in an interface's list, or takes it out. */
  setApplied(target: Interface, direction: Direction, acl: Acl, isApplied: boolean): void {
    const lists = this.appliedTo(target);
    if (!isApplied && !lists[direction].includes(acl)) {
      throw new ApiError("NO_SUCH_ENTRY", `ACL ${acl.index} is not on the ${direction} of ${target.name}`);
    }
    const list = isApplied ? [...lists[direction], acl] : lists[direction].filter((each) => each !== acl);
    this.apply(target, { ...lists, [direction]: list }, [direction]);
  }

  /** Replaces an interface's lists, and starts a new epoch in the `changed` directions. */
  apply(target: Interface, lists: ByDirection<Acl>, changed = DIRECTIONS): void {
    const count = lists.input.length + lists.output.length;
    if (count > MAX_APPLIED) throw new UserError(`an interface can have ${MAX_APPLIED} ACLs at most`);
    for (const direction of DIRECTIONS) {
      const twice = lists[direction].find((acl, position) => lists[direction].indexOf(acl) < position);
      if (twice)
        throw new ApiError(
          "ENTRY_ALREADY_EXISTS",
          `ACL ${twice.index} is on the ${direction} of ${target.name} already`,
        );
    }
    if (count === 0 && !this.applied.delete(target)) return;
    if (count > 0) this.applied.set(target, lists);
    this.graph.barrier(() => {
      for (const direction of changed) this.publish(target, direction, lists[direction]);
    });
    if (count === 0) this.sessions.clear(target);
    this.tellSessions();
  }

  private prepare(index: number, rules: readonly Rule[], tag: string): Omit<Acl, "index"> {
    requireValidTag(tag);
    if (rules.length > MAX_RULES) throw new UserError(`an ACL can have ${MAX_RULES} rules at most`);
    for (const [number, rule] of rules.entries()) {
      try {
        requireValidRule(rule);
      } catch (error) {
        throw error instanceof UserError ? error.at(`rule ${number}`) : error;
      }
    }
    const opensSessions = rules.some(({ action }) => action === "permit+reflect");
    return { tag, rules, opensSessions, compiled: compile(index, rules, this.graph.threadCount) };
  }

  private policyOf({ index }: Interface, direction: Direction): Int32Array {
    return this.columns.policies.subarray(slotOf(index, direction) * Policy.words);
  }

  private publish(target: Interface, direction: Direction, list: readonly Acl[]): void {
    const policy = this.policyOf(target, direction);
    policy[Policy.epoch]++;
    policy[Policy.count] = list.length;
    new Uint16Array(arena, policy.byteOffset + 4 * Policy.acls, MAX_APPLIED).set(list.map(({ index }) => index));
    for (const node of filterNodes[direction]) this.graph.arcs.set(node, target.index, list.length > 0);
  }

  private tellSessions(): void {
    const opens = (list: readonly Acl[]): boolean => list.some((acl) => acl.opensSessions);
    this.sessions.expectSessions(this.applied.values().some(({ input, output }) => opens(input) || opens(output)));
  }
}
