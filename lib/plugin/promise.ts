/** Types alone. They stop the compiler when a change to the router would break what types/ promises to plugins. */
import type { GraphThread } from "../graph/thread.ts";
import type { Interfaces } from "../net/interface/interfaces.ts";
import type { Router } from "../runtime/router.ts";
import type * as Ours from "./index.ts";
import type * as Promised from "./types/plugin.d.ts";

type Keeps<Actual extends Wanted, Wanted> = Actual;

/** These take or return types of which plugins see only a part. The examples and tests check their use. */
type Narrowed =
  | "command"
  | "definePlugin"
  | "defineNode"
  | "defineInputNode"
  | "defineControlNode"
  | "dump"
  | "event"
  | "request"
  | "Interfaces"
  | "option"
  | "optional"
  | "show";

export type Kept = [
  Keeps<keyof typeof Promised, keyof typeof Ours>,
  Keeps<keyof typeof Ours, keyof typeof Promised>,
  Keeps<typeof Ours, Omit<typeof Promised, Narrowed>>,
  Keeps<GraphThread, Promised.Thread>,
  Keeps<Router, Omit<Promised.Router, "api">>,
  Keeps<keyof Promised.Router["api"], keyof Router["api"]>,
  Keeps<Interfaces, Promised.Interfaces>,
];
