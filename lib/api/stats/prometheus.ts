/** The statistics in Prometheus's text format, summed over the threads. */
import { type Counter, type Labels, type Statistics, widthOf } from "./statistics.ts";

function metricName(path: string): string {
  return `vpp${path}`.replace(/[^a-zA-Z0-9]+/g, "_");
}

function labelText(labels: Labels): string {
  const escaped = (value: string): string => value.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n");
  return Object.entries(labels)
    .map(([label, value]) => `${label}="${escaped(value)}"`)
    .join(",");
}

function* counterLines(counter: Counter): Generator<string> {
  const { first = 0, stride = widthOf(counter) } = counter;
  const rows = counter.rows();
  for (const [word, unit] of (counter.kind === "combined" ? ["_packets", "_bytes"] : [""]).entries()) {
    const name = `${metricName(counter.name)}${unit}_total`;
    yield `# TYPE ${name} counter`;
    for (let index = 0, length = counter.length(); index < length; index++) {
      let sum = 0;
      for (const row of rows) sum += row[first + index * stride + word];
      if (sum === 0 && !counter.showsZeros) continue;
      const labels = counter.labels ? counter.labels(index) : { index: String(index) };
      if (labels) yield `${name}{${labelText(labels)}} ${Math.floor(sum)}`;
    }
  }
}

export function* prometheusLines(statistics: Statistics): Generator<string> {
  statistics.collect();
  for (const entry of statistics.entries()) {
    if ("value" in entry) {
      yield `# TYPE ${metricName(entry.name)} gauge`;
      yield `${metricName(entry.name)} ${entry.value()}`;
    } else if ("rows" in entry && !entry.isLevel) {
      yield* counterLines(entry);
    }
  }
}
