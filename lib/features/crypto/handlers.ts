/** Which engine does which algorithm. */
import { ApiError } from "../../api/errors.ts";
import { Emitter } from "../../runtime/emitter.ts";
import { builtinEngine } from "./builtin.ts";
import { ALGORITHMS, type Algorithm, type Engine } from "./engine.ts";
import { opensslEngine } from "./openssl.ts";

/** By priority. The last has every algorithm. */
export const ENGINES: readonly Engine[] = [opensslEngine, builtinEngine];

export class CryptoHandlers {
  readonly changed = new Emitter<void>();
  private readonly chosen = new Map<Algorithm, Engine>();

  engineOf(algorithm: Algorithm): Engine {
    return this.chosen.get(algorithm) ?? ENGINES.find((engine) => engine.supports(algorithm)) ?? builtinEngine;
  }

  /** SAs that exist change over too. */
  choose(algorithms: readonly Algorithm[], engine: Engine): void {
    const lacking = algorithms.find((algorithm) => !engine.supports(algorithm));
    if (lacking) {
      throw new ApiError("INVALID_ALGORITHM", `the engine ${engine.name} cannot do ${lacking.name}`, engine.describe());
    }
    for (const algorithm of algorithms) {
      // The first engine is the default, and a saved configuration must load where it is missing.
      if (engine === ENGINES[0]) this.chosen.delete(algorithm);
      else this.chosen.set(algorithm, engine);
    }
    this.changed.emit();
  }

  runningConfig(): string[] {
    return ALGORITHMS.flatMap((algorithm) => {
      const engine = this.chosen.get(algorithm);
      return engine ? [`set crypto handler ${algorithm.name} ${engine.name}`] : [];
    });
  }
}
