/** Commands that show VPP's own data structures. Scripts run them, so they succeed and say what stands in their place. */
import { type Command, show } from "../../cli/command.ts";

export function internalsCommands(): Command[] {
  return [
    show("show bihash", {
      summary: "Say what this router has in the place of VPP's hash tables.",
      data: () =>
        "There are no bihashes here. Each feature has flat tables of a fixed size, and its own `show' command.",
      text: (text) => text,
    }),
  ];
}
