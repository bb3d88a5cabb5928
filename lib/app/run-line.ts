export interface RunOptions {
  readonly file: string | undefined;
  readonly words: readonly string[];
}

/** Reads the usual ways to start the router: with nothing, `-c FILE` or `unix ...`. Others are left to clipanion. */
export function parseRunLine(argv: readonly string[]): RunOptions | undefined {
  const file = argv[0] === "-c" ? argv[1] : undefined;
  const words = argv.slice(file === undefined ? 0 : 2);
  const isUsual = words.length === 0 || /^unix\b/.test(words[0]);
  return isUsual && ![file, ...words].some((word) => word?.startsWith("-")) ? { file, words } : undefined;
}
