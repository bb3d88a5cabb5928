import { expect, test } from "bun:test";
import { RETVALS } from "../../../lib/api/errors.ts";
import { MESSAGES } from "../../../lib/app/messages.ts";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";

test("the client knows exactly the messages that the router offers", async () => {
  const { router } = await apiRouter();
  expect([...router.api.table.exchanges.keys()].sort()).toEqual(Object.keys(MESSAGES).sort());
});

test("a feature that is switched off takes its messages with it", async () => {
  const { vpp } = await apiRouter("", { startup: "plugins { plugin tap_plugin.so { disable } }" });
  await expect(vpp.call("tap_delete_v2")).rejects.toThrow("the router does not offer tap_delete_v2_");
});

test("cli_inband returns the output, and the reason of a failure", async () => {
  const { vpp } = await apiRouter();
  expect(await vpp.call("cli_inband", { cmd: "echo grüß\n" })).toEqual({ retval: 0, reply: "grüß\n" });
  const { reply } = await vpp.call("cli_inband", { cmd: "loop create\nshow nonsense" }).catch((error) => error);
  expect(reply).toEqual({ retval: -1, reply: expect.stringMatching(/^loop0\nshow: unknown input `nonsense'/) });
});

test("the log is dumped from a date on", async () => {
  const router = await apiRouter("test log warn early");
  await router.advanceSeconds(10);
  const { vpe_system_time } = await router.vpp.call("show_vpe_system_time");
  await router.cli("test log error late");
  expect((await dumped(router.vpp, "log_dump")).map(({ message }) => message)).toEqual(["early", "late"]);
  expect(await dumped(router.vpp, "log_dump", { start_timestamp: vpe_system_time })).toEqual([
    { timestamp: vpe_system_time, level: "VPE_API_LOG_LEVEL_ERR", msg_class: "test", message: "late" },
  ]);
});

test("threads, nodes and the version are those that the CLI shows", async () => {
  const router = await apiRouter("", { startup: "cpu { workers 1 }" });
  const { count, thread_data } = await router.vpp.call("show_threads");
  expect([count, ...thread_data.map(({ name }) => name)]).toEqual([2, "vpp_main", "vpp_wk_0"]);
  const { node_index } = await router.vpp.call("get_node_index", { node_name: "ethernet-input" });
  expect(await router.cli("show node ethernet-input")).toContain(`index ${node_index}\n`);
  expect(await retvalOf(router.vpp, "get_node_index", { node_name: "x" })).toBe(RETVALS.NO_SUCH_NODE);
  expect((await router.vpp.call("show_version")).version).toStartWith("26.06-");
});
