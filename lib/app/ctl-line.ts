export interface CtlOptions {
  readonly socket: string | undefined;
  readonly wantsJson: boolean;
  readonly words: readonly string[];
}

/**
 * Reads the usual forms of `vpp ctl`, in which the router's command may have negative numbers.
 * Anything else, such as `--help`, is left to clipanion.
 */
export function parseCtlLine([name, ...rest]: readonly string[]): CtlOptions | undefined {
  const words = rest.filter((word) => word !== "--json");
  const wantsJson = words.length < rest.length;
  const socket = words[0] === "-s" && words.length > 1 ? words.splice(0, 2)[1] : undefined;
  const isUsual = name === "ctl" && !words[0]?.startsWith("-") && !words.includes("-s");
  return isUsual ? { socket, wantsJson, words } : undefined;
}
