import type { Interface } from "../../net/interface/interface.ts";
import { ALL_STEPS, FLOOD, FORWARD, LEARN, UU_FLOOD } from "./tables.ts";

export const MAX_BRIDGE_ID = 2 ** 24 - 1;

/** What can be switched off for a bridge, or for one of its ports. */
export const STEPS = { learn: LEARN, forward: FORWARD, flood: FLOOD, "uu-flood": UU_FLOOD } as const;
export type Step = keyof typeof STEPS;
export const STEP_NAMES = Object.keys(STEPS) as Step[];

export interface BridgeSettings {
  /** Bits of STEPS. */
  readonly steps: number;
  /** Zero keeps learned addresses for ever. */
  readonly ageMinutes: number;
  readonly learnLimit: number;
  readonly tag: string;
}

export type PortRole = "normal" | "bvi" | "uu-fwd";

export interface BridgePort {
  readonly interface: Interface;
  readonly bridge: Bridge;
  readonly role: PortRole;
  /** Its split-horizon group, or zero. */
  readonly group: number;
  steps: number;
  /** One more than the number of times that its addresses were flushed. */
  sequence: number;
}

/** A bridge domain's configuration. Only `Switch` changes it. */
export class Bridge {
  /** The number that users know it by. */
  readonly id: number;
  /** The number that the data plane knows it by. */
  readonly index: number;
  readonly ports = new Set<BridgePort>();
  settings: BridgeSettings;
  /** It came to be when a port was put into it. */
  isImplicit = false;
  /** How often its addresses were flushed. */
  sequence = 0;

  constructor(id: number, index: number, learnLimit: number) {
    this.id = id;
    this.index = index;
    this.settings = { steps: ALL_STEPS, ageMinutes: 0, learnLimit, tag: "" };
  }

  portWith(role: PortRole): BridgePort | undefined {
    return this.ports.values().find((port) => port.role === role);
  }
}

export function withSteps(steps: number, changed: number, isOn: boolean): number {
  return isOn ? steps | changed : steps & ~changed;
}
