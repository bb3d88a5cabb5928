/** What the data plane knows of each interface, by its index. */
import { MAX_INTERFACES, MAX_WATCHES } from "../../graph/limits.ts";
import type { Arc } from "../../graph/node.ts";
import { column, counters, defineTables } from "../../graph/shared.ts";

/** The interface that packets from the router itself are said to arrive on. */
export const LOCAL0 = 0;

/** The counters of one interface, in the order of `show interface`. */
export const COUNTER_NAMES = [
  "rx packets",
  "rx bytes",
  "tx packets",
  "tx bytes",
  "drops",
  "ip4",
  "ip6",
  "rx-no-buf",
  "rx-miss",
  "tx-error",
] as const;
export const COUNTERS = 16;
export const RX_PACKETS = 0;
export const RX_BYTES = 1;
export const TX_PACKETS = 2;
export const TX_BYTES = 3;
export const DROPS = 4;
export const IP4_PACKETS = 5;
export const IP6_PACKETS = 6;
export const RX_NO_BUFFER = 7;
export const RX_MISS = 8;
export const TX_ERRORS = 9;

export const RX_MODES = ["polling", "interrupt", "adaptive"] as const;
export type RxMode = (typeof RX_MODES)[number];

export const interfaceTables = defineTables("interfaces", () => ({
  /** Administratively up, with its hardware up and linked too. */
  isUp: column(Uint8Array, MAX_INTERFACES),
  /** The interface itself, or a sub-interface's parent. */
  hardware: column(Int32Array, MAX_INTERFACES),
  outputNode: column(Uint16Array, MAX_INTERFACES),
  txNode: column(Uint16Array, MAX_INTERFACES),
  /** Where packets go after the output features: to `txNode`, or to a scheduler, which counts what it sends. */
  exitNode: column(Uint16Array, MAX_INTERFACES),
  /** The buffer flags PARTIAL_CHECKSUM and GSO, where the device cannot take them. */
  unsupportedOffloads: column(Int32Array, MAX_INTERFACES),
  /** The first four and the last two bytes of the address. */
  macHigh: column(Int32Array, MAX_INTERFACES),
  macLow: column(Int32Array, MAX_INTERFACES),
  counters: counters(MAX_INTERFACES * COUNTERS),
  /** For Linux devices: the descriptor that each thread transmits on. */
  txFd: column(Int32Array, MAX_INTERFACES, { perThread: true }),

  // By receive queue, which is also its watch.
  /** The input node plus one, or zero for a queue that is not in use. */
  queueNode: column(Int32Array, MAX_WATCHES),
  queueThread: column(Uint8Array, MAX_WATCHES),
  /** An index into RX_MODES. */
  queueMode: column(Uint8Array, MAX_WATCHES),
  queueInterface: column(Int32Array, MAX_WATCHES),
  queueNumber: column(Int32Array, MAX_WATCHES),
  queueIsEthernet: column(Uint8Array, MAX_WATCHES),
  queueFd: column(Int32Array, MAX_WATCHES),
}));

/** Packets as they come from a device. */
export const deviceInputArc: Arc = { name: "device-input", end: "ethernet-input" };
/** Whole frames on their way to a device. */
export const interfaceOutputArc: Arc = { name: "interface-output", end: "interface-output-arc-end" };
