import { optional, repeated, required } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, existing } from "../../cli/values.ts";
import { left } from "../../text/format.ts";
import { ALGORITHMS, type Algorithm } from "./engine.ts";
import { type CryptoHandlers, ENGINES } from "./handlers.ts";

/** Scripts for VPP try these in turn, and VPP goes on where one is not installed. */
const ENGINES_OF_VPP = ["native", "ia32", "ipsecmb"];

export function algorithmsNamed(name: string): readonly Algorithm[] | undefined {
  const found = ALGORITHMS.filter((algorithm) => name === "all" || algorithm.name === name);
  return found.length > 0 ? found : undefined;
}

export function cryptoCommands(handlers: CryptoHandlers): Command[] {
  const engineNames = ENGINES.map(({ name }) => name);
  const knownEngine = (name: string): string | undefined =>
    [...engineNames, ...ENGINES_OF_VPP].find((each) => each === name);
  const algorithms = existing("algorithm", algorithmsNamed, () => ["all", ...ALGORITHMS.map(({ name }) => name)]);
  return [
    show("show crypto engines", {
      summary: "Show the cryptographic engines, and which are in use.",
      data: () =>
        ENGINES.map((engine) => ({
          name: engine.name,
          priority: engine.priority,
          description: engine.describe(),
          isInUse: ALGORITHMS.some((algorithm) => handlers.engineOf(algorithm) === engine),
        })),
      text: (engines) => [
        `${left("Name", 20)}${left("Prio", 8)}Description`,
        ...engines.map(
          ({ name, priority, description, isInUse }) =>
            `${left(name, 20)}${left(priority, 8)}${description}${isInUse ? " (in use)" : ""}`,
        ),
      ],
    }),
    show("show crypto handlers", {
      summary: "Show the engine that does each algorithm.",
      data: () => ALGORITHMS.map((algorithm) => ({ name: algorithm.name, engine: handlers.engineOf(algorithm).name })),
      text: (rows) => rows.map(({ name, engine }) => `${left(name, 20)}${engine}`),
    }),
    show("show crypto async status", {
      summary: "Say that cryptography is synchronous here.",
      data: () => ({ isAsynchronous: false }),
      text: () => "asynchronous cryptography is not supported: each thread does its own",
    }),
    command("set crypto handler", {
      summary: "Choose the engine that does some algorithms.",
      args: {
        wanted: repeated(required(optional(algorithms))),
        engineName: existing("engine", knownEngine, () => engineNames),
        buffers: optional(
          choice({ simple: "as always here", chained: "no packet is a chain here", both: "simple and chained" }),
        ),
      },
      run({ wanted, engineName }) {
        const engine = ENGINES.find(({ name }) => name === engineName);
        if (!engine)
          return `failed to set engine ${engineName}: it is not supported; there are ${engineNames.join(", ")}`;
        handlers.choose(wanted.flat(), engine);
        return undefined;
      },
    }),
  ];
}
