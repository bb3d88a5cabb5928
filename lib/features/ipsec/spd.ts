/** The security policy databases, and the interfaces that they guard. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Interface } from "../../net/interface/interface.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { IndexPool } from "../../tables/index-pool.ts";
import { UserError } from "../../text/errors.ts";
import { FAMILIES, formatAddress, type IpAddress, storeAddressWords } from "../../wire/address.ts";
import type { SaDatabase } from "./sad.ts";
import { inputFeatureNodes } from "./spd-input.ts";
import { outputFeatureNodes } from "./spd-output.ts";
import * as tables from "./tables.ts";

const { POLICY_WORDS, Policy } = tables;
export const MAX_PORT = 0xffff;

export type Range<T> = readonly [first: T, last: T];

export interface PolicySettings {
  readonly isOutbound: boolean;
  /** The highest is tried first, and of equal ones the oldest. */
  readonly priority: number;
  readonly action: tables.Action;
  /** It counts only in a policy that protects. */
  readonly saId: number;
  readonly protocol: number;
  readonly localAddresses: Range<IpAddress>;
  readonly remoteAddresses: Range<IpAddress>;
  readonly localPorts: Range<number>;
  readonly remotePorts: Range<number>;
}

export interface SecurityPolicy extends PolicySettings {
  readonly index: number;
}

export interface Spd {
  readonly id: number;
  readonly index: number;
  /** Each in the order in which they are tried. */
  readonly inbound: SecurityPolicy[];
  readonly outbound: SecurityPolicy[];
}

export interface Binding {
  readonly spd: Spd;
  /** What comes in needs a policy, and must fit it exactly. */
  readonly isStrict: boolean;
}

export function isAnyPort([first, last]: Range<number>): boolean {
  return first === 0 && last === MAX_PORT;
}

function requireValidSelectors({ localAddresses, remoteAddresses, localPorts, remotePorts }: PolicySettings): void {
  if ([...localAddresses, ...remoteAddresses].some(({ family }) => family !== localAddresses[0].family)) {
    throw new UserError("a policy's addresses must be of one family");
  }
  for (const [first, last] of [localAddresses, remoteAddresses]) {
    if (first.value > last.value)
      throw new UserError(`the range ${formatAddress(first)} - ${formatAddress(last)} runs backwards`);
  }
  for (const [first, last] of [localPorts, remotePorts]) {
    if (first > last) throw new UserError(`the range ${first} - ${last} runs backwards`);
  }
}

/** Equal for policies that do the same. */
function identityOf(policy: PolicySettings): string {
  const { priority, action, saId, protocol, localAddresses, remoteAddresses, localPorts, remotePorts } = policy;
  const addresses = [...localAddresses, ...remoteAddresses].map(formatAddress);
  return [priority, action, action === "protect" && saId, protocol, addresses, localPorts, remotePorts].join(" ");
}

export class PolicyDatabases {
  readonly policyIndices = new IndexPool("policies", tables.MAX_POLICIES);
  private readonly graph: Graph;
  private readonly sad: SaDatabase;
  private readonly columns: tables.IpsecColumns;
  private readonly spdIndices = new IndexPool("SPDs", tables.MAX_SPDS);
  private readonly byId = new Map<number, Spd>();
  private readonly bySaId = new Map<number, Set<SecurityPolicy>>();
  private readonly byInterface = new Map<Interface, Binding>();

  constructor(graph: Graph, interfaces: Interfaces, sad: SaDatabase) {
    this.graph = graph;
    this.sad = sad;
    this.columns = graph.attach(tables.ipsecTables);
    interfaces.deleting.on((owner) => this.setBinding(owner, undefined));
    sad.changed.on((id) => {
      for (const { index } of this.protectingWith(id))
        this.columns.policies[index * POLICY_WORDS + Policy.SA] = sad.handleOf(id);
    });
  }

  /** By ID. */
  all(): Spd[] {
    return [...this.byId.values()].sort((a, b) => a.id - b.id);
  }

  find(id: number): Spd | undefined {
    return this.byId.get(id);
  }

  require(id: number): Spd {
    const found = this.find(id);
    if (found) return found;
    throw new ApiError("NO_SUCH_ENTRY", `no SPD has the ID ${id}`, `create it with \`ipsec spd add ${id}'`);
  }

  /** By the interface's name. */
  bindings(): [Interface, Binding][] {
    return [...this.byInterface].sort(([a], [b]) => a.name.localeCompare(b.name, "en"));
  }

  protectingWith(saId: number): SecurityPolicy[] {
    return [...(this.bySaId.get(saId) ?? [])];
  }

  add(id: number): void {
    if (this.byId.has(id)) throw new ApiError("ENTRY_ALREADY_EXISTS", `SPD ${id} exists already`);
    this.byId.set(id, { id, index: this.spdIndices.take(), inbound: [], outbound: [] });
  }

  /** Its interfaces are left without one. */
  delete(spd: Spd): void {
    this.graph.barrier(() => {
      for (const [owner, binding] of this.byInterface) if (binding.spd === spd) this.setBinding(owner, undefined);
      for (const list of [spd.inbound, spd.outbound]) while (list.length > 0) this.unlink(spd, list, list.length - 1);
    });
    this.byId.delete(spd.id);
    this.spdIndices.release(spd.index);
  }

  bind(owner: Interface, binding: Binding): void {
    const old = this.byInterface.get(owner)?.spd;
    if (old && old !== binding.spd)
      throw new ApiError("ENTRY_ALREADY_EXISTS", `${owner.name} has SPD ${old.id} already`);
    this.setBinding(owner, binding);
  }

  unbind(owner: Interface, spd: Spd): void {
    if (this.byInterface.get(owner)?.spd !== spd)
      throw new ApiError("NO_SUCH_ENTRY", `${owner.name} does not have SPD ${spd.id}`);
    this.setBinding(owner, undefined);
  }

  /** With `awaitsSa`, its SA need not exist yet. */
  addPolicy(spd: Spd, settings: PolicySettings, awaitsSa = false): SecurityPolicy {
    const { action, saId, priority, isOutbound } = settings;
    requireValidSelectors(settings);
    if (action === "protect" && !awaitsSa) this.sad.require(saId);
    const policy = { ...settings, index: this.policyIndices.take() };
    const list = isOutbound ? spd.outbound : spd.inbound;
    const position = list.findLastIndex((other) => other.priority >= priority) + 1;
    list.splice(position, 0, policy);
    if (action === "protect") this.bySaId.set(saId, (this.bySaId.get(saId) ?? new Set<SecurityPolicy>()).add(policy));
    this.writePolicy(policy);
    this.graph.barrier(() => {
      this.link(spd, list, position + 1);
      this.link(spd, list, position);
    });
    return policy;
  }

  deletePolicy(spd: Spd, settings: PolicySettings): SecurityPolicy {
    const list = settings.isOutbound ? spd.outbound : spd.inbound;
    const wanted = identityOf(settings);
    const isLikely = ({ priority, remoteAddresses: [first] }: PolicySettings): boolean =>
      priority === settings.priority && first.value === settings.remoteAddresses[0].value;
    const position = list.findIndex((policy) => isLikely(policy) && identityOf(policy) === wanted);
    const policy = list[position];
    if (!policy)
      throw new ApiError("NO_SUCH_ENTRY", `SPD ${spd.id} has no such policy`, "give all that it was added with");
    this.graph.barrier(() => this.unlink(spd, list, position));
    return policy;
  }

  countersOf({ index }: SecurityPolicy): { packets: number; bytes: number } {
    const rows = this.graph.rows(tables.ipsecTables);
    const total = (at: number): number => rows.reduce((sum, { policyCounters }) => sum + policyCounters[at], 0);
    return { packets: total(2 * index), bytes: total(2 * index + 1) };
  }

  clearCounters(first = 0, end = this.policyIndices.extent): void {
    this.graph.barrier(() => {
      for (const { policyCounters } of this.graph.rows(tables.ipsecTables)) policyCounters.fill(0, 2 * first, 2 * end);
    });
  }

  private setBinding(owner: Interface, binding: Binding | undefined): void {
    if (!binding && !this.byInterface.delete(owner)) return;
    if (binding) this.byInterface.set(owner, binding);
    this.graph.barrier(() => {
      this.columns.spdOf[owner.index] = binding ? binding.spd.index + 1 : 0;
      this.columns.isStrict[owner.index] = Number(binding?.isStrict ?? false);
      for (const family of FAMILIES) {
        this.graph.arcs.set(inputFeatureNodes[family], owner.index, binding !== undefined);
        this.graph.arcs.set(outputFeatureNodes[family], owner.index, binding !== undefined);
      }
    });
  }

  /** Points the policy before `position`, or the list's head, to what is at `position`. */
  private link(spd: Spd, list: readonly SecurityPolicy[], position: number): void {
    const next = (list[position]?.index ?? -1) + 1;
    if (position > 0) this.columns.policies[list[position - 1].index * POLICY_WORDS + Policy.NEXT] = next;
    else this.columns.firstPolicy[tables.listOf(spd.index, list === spd.outbound)] = next;
  }

  private unlink(spd: Spd, list: SecurityPolicy[], position: number): void {
    const [policy] = list.splice(position, 1);
    const siblings = this.bySaId.get(policy.saId);
    this.link(spd, list, position);
    if (siblings?.delete(policy) && siblings.size === 0) this.bySaId.delete(policy.saId);
    this.clearCounters(policy.index, policy.index + 1);
    this.policyIndices.release(policy.index);
  }

  private writePolicy(policy: SecurityPolicy): void {
    const { index, action, localAddresses, remoteAddresses, localPorts, remotePorts } = policy;
    const record = this.columns.policies.subarray(index * POLICY_WORDS, (index + 1) * POLICY_WORDS).fill(0);
    record[Policy.FAMILY] = localAddresses[0].family;
    record[Policy.ACTION] = tables.ACTIONS.indexOf(action);
    record[Policy.PROTOCOL] = policy.protocol;
    record[Policy.SA] = action === "protect" ? this.sad.handleOf(policy.saId) : tables.NO_SA;
    record[Policy.HAS_PORTS] = Number(!isAnyPort(localPorts) || !isAnyPort(remotePorts));
    record.set([...localPorts, ...remotePorts], Policy.LOCAL_PORTS);
    for (const [i, address] of [...localAddresses, ...remoteAddresses].entries()) {
      storeAddressWords(address, record, Policy.LOCAL_ADDRESSES + 4 * i);
    }
    for (let word = Policy.LOCAL_ADDRESSES; word < POLICY_WORDS; word++) record[word] ^= tables.SIGN_BIT;
  }
}
