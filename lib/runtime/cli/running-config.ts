import { type Command, command, show } from "../../cli/command.ts";
import { filePath } from "../../cli/values.ts";
import { writePrivateFile } from "../../text/files.ts";
import { inChunks } from "../../text/format.ts";
import type { Router } from "../router.ts";

export function runningConfigCommands({ runningConfig }: Router): Command[] {
  return [
    show("show running-config", {
      summary: "Print a script that rebuilds the configuration on an empty router.",
      isExtension: true,
      data: () => runningConfig.lines(),
      text: (lines) => lines,
    }),
    command("save", {
      summary: "Write the running configuration to a file that only its owner can read.",
      isExtension: true,
      isTransient: true,
      args: { file: filePath },
      // No other command runs in the meantime, so the file is one state of the router.
      run: ({ file }, session) => writePrivateFile(session.resolve(file), inChunks(runningConfig.lines())),
    }),
  ];
}
