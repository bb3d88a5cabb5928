import { expect, test } from "bun:test";
import { messageReference } from "../../lib/app/message-reference.ts";

test("docs/messages.md is what `npm run docs` writes", async () => {
  expect(await Bun.file(`${import.meta.dir}/../../docs/messages.md`).text()).toBe(messageReference());
});
