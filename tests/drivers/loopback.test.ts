import { expect, test } from "bun:test";
import { testRouter } from "../support/router.ts";

test("loopbacks take the lowest free number, in either spelling", async () => {
  const router = await testRouter();
  expect(await router.cli("loop cr\ncreate loopback interface\nloopback create")).toBe("loop0\nloop1\nloop2\n");
  await router.cli("delete loopback interface intfc loop1");
  expect(await router.cli("loop create")).toBe("loop1\n");
  expect(await router.refusal("loop create instance 2")).toContain("loop2 exists already");
});
