/** Writes the command reference. */
import { commandReference } from "../lib/app/reference.ts";

await Bun.write("docs/commands.md", await commandReference());
