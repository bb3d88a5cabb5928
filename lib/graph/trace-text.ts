/** Traces as text, in VPP's layout. */
import { hex, indent } from "../text/format.ts";
import { hexDump } from "../wire/describe.ts";
import { dataStart } from "./buffer.ts";
import type { Services } from "./services.ts";
import type { TraceStep } from "./trace-reader.ts";

export interface StepText {
  readonly time: string;
  readonly node: string;
  readonly lines: readonly string[];
}

function formatTime(microseconds: number): string {
  const seconds = Math.floor(microseconds / 1e6);
  const clock = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return [...clock.map((part) => String(part).padStart(2, "0")), String(microseconds % 1e6).padStart(6, "0")].join(":");
}

function verboseLines({ buffer, meta, data, thread }: TraceStep): string[] {
  const position = `current data ${meta.start - dataStart(buffer)}, length ${meta.length}`;
  return [`thread ${thread}, buffer 0x${hex(buffer, 1)}: ${position}, flags 0x${hex(meta.flags, 1)}`, ...hexDump(data)];
}

export function describeStep(step: TraceStep, services: Services, isVerbose = false): StepText {
  const lines = step.node.definition.formatTrace?.(step, services) ?? [];
  return {
    time: formatTime(step.microseconds),
    node: step.node.name,
    lines: isVerbose ? [...lines, ...verboseLines(step)] : lines,
  };
}

export function stepLines({ time, node, lines }: StepText): string[] {
  return [`${time}: ${node}`, ...indent(lines, 2)];
}
