import { ApiError, refuseUnsupported } from "../../api/errors.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { quoted } from "../../text/errors.ts";
import { algorithmsNamed, cryptoCommands } from "./cli.ts";
import { CryptoHandlers, ENGINES } from "./handlers.ts";
import { cryptoMessages } from "./messages.ts";

export * from "./engine.ts";
export { CryptoHandlers, ENGINES };

export const cryptoFeature = defineFeature({
  name: "crypto",
  description: "Ciphers and hashes, from libcrypto or node:crypto",
  init(router) {
    const handlers = router.provide(new CryptoHandlers());
    router.cli.add(cryptoCommands(handlers));
    router.runningConfig.add("system", () => handlers.runningConfig());
    router.api.serve(cryptoMessages, {
      crypto_set_handler({ alg_name, engine: engineName, is_async }) {
        refuseUnsupported({ "asynchronous cryptography": is_async !== 0 });
        const algorithms = algorithmsNamed(alg_name);
        const engine = ENGINES.find(({ name }) => name === engineName);
        if (!algorithms) throw new ApiError("INVALID_ALGORITHM", `unknown algorithm ${quoted(alg_name)}`);
        if (!engine) throw new ApiError("NO_SUCH_ENTRY", `unknown engine ${quoted(engineName)}`);
        handlers.choose(algorithms, engine);
      },
    });
  },
});
