import { expect, test } from "bun:test";
import { commandReference } from "../../lib/app/reference.ts";

test("docs/commands.md is what `npm run docs` writes", async () => {
  expect(await Bun.file("docs/commands.md").text()).toBe(await commandReference());
});
