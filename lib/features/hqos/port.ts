/** The configuration of one port. Each change is checked whole before any of it takes effect. */
import { ApiError } from "../../api/errors.ts";
import type { Graph } from "../../graph/graph.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { UserError } from "../../text/errors.ts";
import type { IpPrefix } from "../../wire/address.ts";
import type { PortBlock } from "./block.ts";
import { PortRecord } from "./records.ts";
import * as rules from "./settings.ts";
import type { Subscriber, Subscribers } from "./subscribers.ts";
import * as layout from "./tables.ts";

const { CLASSES, FIELDS, pipeAt, placeOf, subportAt } = layout;

export interface PortParts {
  readonly graph: Graph;
  readonly owner: Interface;
  readonly index: number;
  readonly block: PortBlock;
  readonly subscribers: Subscribers;
  readonly thread: number;
}

export class Port {
  readonly owner: Interface;
  readonly index: number;
  readonly subscribers: Subscribers;
  block: PortBlock;
  thread: number;
  /** The thread was chosen by the user. */
  isPinned = false;
  settings = rules.DEFAULT_PORT;
  /** Only those that have been set. */
  readonly subports = new Map<number, rules.Limits>();
  readonly fields = new Map<layout.FieldName, rules.Field>();
  /** From a pipe's `placeOf` to its profile, where that is not 0. */
  readonly pipes = new Map<number, number>();
  readonly profiles = new Map([[0, rules.DEFAULT_PROFILE]]);
  readonly classes = Array.from({ length: CLASSES }, () => rules.DEFAULT_CLASS);
  /** From the value of the tc field to a slot. */
  readonly table = [...rules.DEFAULT_TABLE];
  private readonly graph: Graph;

  constructor({ graph, owner, index, block, subscribers, thread }: PortParts) {
    this.graph = graph;
    this.owner = owner;
    this.index = index;
    this.block = block;
    this.subscribers = subscribers;
    this.thread = thread;
    this.writeAll();
  }

  subport(id: number): rules.Limits {
    this.requirePipe(id, 0);
    return this.subports.get(id) ?? rules.DEFAULT_SUBPORT;
  }

  field(name: layout.FieldName): rules.Field {
    return this.fields.get(name) ?? rules.defaultField(name, this.settings, this.subscribers.size > 0);
  }

  profileOf(subport: number, pipe: number): number {
    return this.pipes.get(placeOf(subport, pipe, 0)) ?? 0;
  }

  requirePipe(subport: number, pipe: number): void {
    const { name } = this.owner;
    const refuse = (noun: "subport" | "pipe", id: number): never => {
      const hint = `the last is ${this.settings[`${noun}s`] - 1}; \`set interface hqos port ${name} ${noun}s <n>' makes more`;
      throw new ApiError("NO_SUCH_ENTRY", `${name} has no ${noun} ${id}`, hint);
    };
    if (subport >= this.settings.subports) refuse("subport", subport);
    if (pipe >= this.settings.pipes) refuse("pipe", pipe);
  }

  /** Throws unless all that is configured would still be right with these settings. */
  requireFit(settings: rules.PortSettings): void {
    rules.requireValidPort(settings);
    for (const [id, { bucketBytes }] of this.subports) rules.requireValidBucket(`subport ${id}`, bucketBytes, settings);
    for (const [id, { bucketBytes }] of this.profiles) rules.requireValidBucket(`profile ${id}`, bucketBytes, settings);
    for (const [name, field] of this.fields) rules.requireValidField(name, field, settings);
    const lost = [
      ...Array.from(this.subports.keys(), (subport) => ({ subport, pipe: 0 })),
      ...Array.from(this.pipes.keys(), (place) => ({ subport: subportAt(place), pipe: pipeAt(place) })),
      ...this.subscribers.all(),
    ].find(({ subport, pipe }) => subport >= settings.subports || pipe >= settings.pipes);
    if (!lost) return;
    const what = lost.subport >= settings.subports ? "" : `pipe ${lost.pipe} of `;
    throw new UserError(`${what}subport ${lost.subport} is in use`, "remove its settings and subscribers first");
  }

  /** Takes settings that fit, and the block to go on with. */
  apply(settings: rules.PortSettings, block: PortBlock): void {
    const changesAll = block !== this.block || settings.overheadBytes !== this.settings.overheadBytes;
    this.settings = settings;
    this.block = block;
    if (changesAll) this.writeAll();
    else block.writePort(settings);
  }

  setSubport(id: number, limits: rules.Limits): void {
    this.requirePipe(id, 0);
    rules.requireValidLimits(`subport ${id}`, limits, this.settings);
    if (Bun.deepEquals(limits, rules.DEFAULT_SUBPORT)) this.subports.delete(id);
    else this.subports.set(id, limits);
    this.graph.reconfigure(() => this.block.writeSubport(id, limits, this.settings));
  }

  setProfile(id: number, profile: rules.Profile): void {
    rules.requireWithin("a profile's number", id, 0, layout.MAX_PROFILES - 1);
    rules.requireValidLimits(`profile ${id}`, profile, this.settings);
    for (const weight of profile.weights.flat()) rules.requireWithin("a weight", weight, 1, rules.MAX_WEIGHT);
    this.profiles.set(id, profile);
    this.graph.reconfigure(() => this.block.writeProfile(id, profile, this.settings));
  }

  /** Profile 0 stays, with its defaults. */
  deleteProfile(id: number): void {
    this.requireProfile(id);
    const [user] = this.pipes.entries().find(([, profile]) => profile === id) ?? [];
    if (user !== undefined) {
      const message = `pipe ${pipeAt(user)} of subport ${subportAt(user)} has profile ${id}`;
      throw new ApiError("INSTANCE_IN_USE", message, "give it another one first");
    }
    if (id === 0) this.setProfile(0, rules.DEFAULT_PROFILE);
    else this.profiles.delete(id);
  }

  setPipes(subport: number, pipes: readonly number[], profile: number): void {
    for (const pipe of pipes) this.requirePipe(subport, pipe);
    this.requireProfile(profile);
    for (const pipe of pipes) {
      if (profile === 0) this.pipes.delete(placeOf(subport, pipe, 0));
      else this.pipes.set(placeOf(subport, pipe, 0), profile);
    }
    this.graph.reconfigure(() => {
      for (const pipe of pipes) this.block.writePipe(subport, pipe, profile);
    });
  }

  setClass(tc: number, settings: rules.ClassSettings): void {
    rules.requireWithin("a class", tc, 0, CLASSES - 1);
    rules.requireValidClass(settings);
    this.classes[tc] = settings;
    this.graph.barrier(() => this.block.writeClass(tc, settings));
  }

  /** Undefined brings the default back. */
  setField(name: layout.FieldName, field: rules.Field | undefined): void {
    if (field) rules.requireValidField(name, field, this.settings);
    if (field) this.fields.set(name, field);
    else this.fields.delete(name);
    this.writeClassifier();
  }

  setEntries(entries: readonly number[], tc: number, queue: number): void {
    for (const entry of entries) rules.requireWithin("an entry", entry, 0, layout.TABLE_ENTRIES - 1);
    rules.requireWithin("a class", tc, 0, CLASSES - 1);
    rules.requireWithin("a queue", queue, 0, layout.CLASS_QUEUES - 1);
    for (const entry of entries) this.table[entry] = rules.slotOf(tc, queue);
    this.writeClassifier();
  }

  setSubscriber(subscriber: Subscriber): void {
    this.requirePipe(subscriber.subport, subscriber.pipe);
    this.subscribers.set(subscriber);
    if (this.subscribers.size === 1 || subscriber.prefix.length === 0) this.writeClassifier();
  }

  deleteSubscriber(prefix: IpPrefix): void {
    this.subscribers.delete(prefix);
    if (this.subscribers.size === 0 || prefix.length === 0) this.writeClassifier();
  }

  clearCounters(): void {
    this.graph.barrier(() => this.block.clearCounters());
  }

  private requireProfile(id: number): void {
    if (this.profiles.has(id)) return;
    const hint = `create it with \`set interface hqos profile ${this.owner.name} profile ${id} rate <rate>'`;
    throw new ApiError("NO_SUCH_ENTRY", `unknown profile ${id}`, hint);
  }

  private writeAll(): void {
    const { block, settings } = this;
    block.writePort(settings);
    for (const [id, limits] of this.subports) block.writeSubport(id, limits, settings);
    for (const [id, profile] of this.profiles) block.writeProfile(id, profile, settings);
    for (const [place, profile] of this.pipes) block.writePipe(subportAt(place), pipeAt(place), profile);
    for (const [tc, each] of this.classes.entries()) block.writeClass(tc, each);
    this.writeClassifier();
  }

  private writeClassifier(): void {
    const { record } = this.block;
    this.graph.barrier(() => {
      PortRecord.isEthernet[record] = Number(this.owner.hardware.mac !== undefined);
      PortRecord.findsDscp[record] = Number(!this.fields.has("tc"));
      PortRecord.hasSubscribers[record] = Number(this.subscribers.size > 0);
      PortRecord.slotOfEntry.set(this.table, record);
      PortRecord.defaultLeaves.set(this.subscribers.defaultLeaves, record);
      for (const name of FIELDS) this.block.writeField(name, this.field(name));
    });
  }
}
