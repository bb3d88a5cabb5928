/** Writes the references of commands and of messages. */
import { messageReference } from "../lib/app/message-reference.ts";
import { commandReference } from "../lib/app/reference.ts";

await Bun.write("docs/commands.md", await commandReference());
await Bun.write("docs/messages.md", messageReference());
