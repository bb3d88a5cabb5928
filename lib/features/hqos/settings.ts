/** What can be set on a port, with the defaults and the rules. Rates are bytes a second, and undefined is no limit. */
import { UserError } from "../../text/errors.ts";
import { CLASS_QUEUES, type FieldName, MAX_PIPES, MAX_SUBPORTS, type Shape, TABLE_ENTRIES } from "./tables.ts";

export const MAX_RATE = 1e12;
export const MAX_BUCKET_BYTES = 0xffff_ffff;
export const MAX_OVERHEAD_BYTES = 255;
export const MAX_MILLISECONDS = 10_000;
export const MAX_QUEUE_PACKETS = 65536;
export const MAX_WEIGHT = 255;
export const MAX_FIELD_OFFSET = 65535;
/** The longest untagged Ethernet frame, which every bucket must hold with its overhead. */
export const FRAME_BYTES = 1514;
const DEFAULT_BUCKET_SECONDS = 0.01;
/** How long a stall of its thread a port or subport makes up for, unless its bucket's size was given. */
export const CATCH_UP_SECONDS = 0.1;
const MAX_DEFAULT_BUCKET_BYTES = 1_000_000;

export interface PortSettings extends Shape {
  readonly rate: number;
  readonly bucketBytes?: number;
  readonly overheadBytes: number;
  /** Which of a packet's addresses is its subscriber's. */
  readonly match: "destination" | "source";
}

export interface Limits {
  readonly rate?: number;
  readonly bucketBytes?: number;
  readonly classRates: readonly (number | undefined)[];
  /** A class's bucket holds this much of its rate. */
  readonly periodMs: number;
}

export interface Profile extends Limits {
  /** By class and queue. */
  readonly weights: readonly (readonly number[])[];
}

export interface ClassSettings {
  readonly queuePackets: number;
  readonly hasCodel: boolean;
  readonly targetMs: number;
  readonly intervalMs: number;
}

/** A mask over the big-endian 64-bit word at an offset in the frame. */
export interface Field {
  readonly offset: number;
  readonly mask: bigint;
}

const NO_CLASS_RATES = [undefined, undefined, undefined, undefined];
const EVEN_WEIGHTS = [1, 1, 1, 1];

export const DEFAULT_PORT: PortSettings = {
  rate: 1_250_000_000,
  overheadBytes: 24,
  subports: 1,
  pipes: 4096,
  match: "destination",
};
export const DEFAULT_SUBPORT: Limits = { classRates: NO_CLASS_RATES, periodMs: 10 };
export const DEFAULT_PROFILE: Profile = {
  classRates: NO_CLASS_RATES,
  periodMs: 40,
  weights: NO_CLASS_RATES.map(() => EVEN_WEIGHTS),
};
export const DEFAULT_CLASS: ClassSettings = { queuePackets: 64, hasCodel: false, targetMs: 5, intervalMs: 100 };
export const DEFAULT_TABLE: readonly number[] = Array.from({ length: TABLE_ENTRIES }, (_, entry) => entry % 16);

/** VPP's. The one for the pipe shrinks with the pipes, and yields to subscribers, whose pipes it must not fill. */
export function defaultField(name: FieldName, { pipes }: Shape, hasSubscribers: boolean): Field {
  if (name === "tc") return { offset: 8, mask: 0xfcn };
  if (name === "subport" || hasSubscribers) return { offset: 0, mask: 0n };
  return { offset: 40, mask: BigInt(2 ** Math.min(12, Math.floor(Math.log2(pipes))) - 1) << 24n };
}

/** The number of zeroes below a mask's bits. */
export function shiftOf(mask: bigint): number {
  return mask === 0n ? 0 : (mask & -mask).toString(2).length - 1;
}

export function formatMask(mask: bigint): string {
  return `0x${mask.toString(16).padStart(16, "0")}`;
}

export function bucketBytesOf(rate: number, given: number | undefined, { overheadBytes }: PortSettings): number {
  const byRate = Math.min(Math.round(rate * DEFAULT_BUCKET_SECONDS), MAX_DEFAULT_BUCKET_BYTES);
  return given ?? Math.max(byRate, FRAME_BYTES + overheadBytes);
}

export function classBucketBytes(rate: number, periodMs: number, { overheadBytes }: PortSettings): number {
  return Math.max((rate * periodMs) / 1000, FRAME_BYTES + overheadBytes);
}

export function requireWithin(what: string, value: number, min: number, max: number): void {
  if (!(value >= min && value <= max)) throw new UserError(`${what} must be from ${min} to ${max}, not ${value}`);
}

function requireValidRate(rate: number | undefined): void {
  if (rate === 0) throw new UserError("a rate cannot be zero", "no packet would ever leave");
  requireWithin("a rate in bytes a second", rate ?? 1, 1, MAX_RATE);
}

export function requireValidBucket(what: string, bucketBytes: number | undefined, port: PortSettings): void {
  const frameBytes = FRAME_BYTES + port.overheadBytes;
  if (bucketBytes === undefined || bucketBytes >= frameBytes) return;
  const hint = `it needs at least ${frameBytes}, with the overhead`;
  throw new UserError(`the bucket of ${what}, ${bucketBytes} bytes, is smaller than a frame`, hint);
}

export function requireValidPort(port: PortSettings): void {
  requireValidRate(port.rate);
  requireWithin("the overhead", port.overheadBytes, 0, MAX_OVERHEAD_BYTES);
  requireValidBucket("the port", port.bucketBytes, port);
  requireWithin("the number of subports", port.subports, 1, MAX_SUBPORTS);
  requireWithin("the number of pipes in all subports together", port.subports * port.pipes, 1, MAX_PIPES);
}

export function requireValidLimits(what: string, limits: Limits, port: PortSettings): void {
  for (const rate of [limits.rate, ...limits.classRates]) requireValidRate(rate);
  requireValidBucket(what, limits.bucketBytes, port);
  requireWithin("the period in milliseconds", limits.periodMs, 1, MAX_MILLISECONDS);
}

export function requireValidClass({ queuePackets, targetMs, intervalMs }: ClassSettings): void {
  requireWithin("a queue's size", queuePackets, 1, MAX_QUEUE_PACKETS);
  requireWithin("CoDel's interval in milliseconds", intervalMs, 1, MAX_MILLISECONDS);
  requireWithin("CoDel's target in milliseconds", targetMs, 0.001, intervalMs);
}

export function requireValidField(name: FieldName, { offset, mask }: Field, { subports, pipes }: Shape): void {
  requireWithin("a field's offset", offset, 0, MAX_FIELD_OFFSET);
  const values = (mask >> BigInt(shiftOf(mask))) + 1n;
  if ((values & (values - 1n)) !== 0n) {
    throw new UserError(`the mask ${formatMask(mask)} has a gap`, "its bits must be next to each other");
  }
  const count = { subport: subports, pipe: pipes, tc: TABLE_ENTRIES }[name];
  if (values <= count) return;
  const what = `${values} ${name === "tc" ? "table entries" : `${name}s`}`;
  const hint = `it may have ${Math.floor(Math.log2(count))} bits`;
  throw new UserError(`the mask ${formatMask(mask)} selects ${what}, of only ${count}`, hint);
}

export function slotOf(tc: number, queue: number): number {
  return tc * CLASS_QUEUES + queue;
}
