import { expect, test } from "bun:test";
import { RETVALS } from "../../../lib/api/errors.ts";
import { apiRouter, dumped, retvalOf } from "../../support/api.ts";
import { eventually } from "../../support/binary.ts";

test("a program joins a master and a slave, lists them and deletes them", async () => {
  const { vpp, folder } = await apiRouter();
  const socket_filename = `${folder}/memif.sock`;
  const { socket_id } = await vpp.call("memif_socket_filename_add_del_v2", { is_add: true, socket_filename });
  const common = { id: 5, secret: "sesame", mode: "MEMIF_MODE_API_IP" };
  const master = await vpp.call("memif_create", common);
  const slave = await vpp.call("memif_create_v2", {
    ...common,
    socket_id,
    role: "MEMIF_ROLE_API_SLAVE",
    ring_size: 64,
  });
  await vpp.call("sw_interface_set_flags", { sw_if_index: slave.sw_if_index, flags: ["IF_STATUS_API_FLAG_ADMIN_UP"] });
  await eventually(async () => (await dumped(vpp, "memif_dump"))[1].flags.length === 2);
  expect(await dumped(vpp, "memif_dump")).toMatchObject([
    { if_name: "memif0/5", role: "MEMIF_ROLE_API_MASTER", ring_size: 64, flags: ["IF_STATUS_API_FLAG_LINK_UP"] },
    { if_name: "memif1/5", mode: "MEMIF_MODE_API_IP", socket_id: 1, buffer_size: 2048, zero_copy: false },
  ]);
  expect(await dumped(vpp, "memif_socket_filename_dump")).toEqual(
    [0, 1].map((socket_id) => ({ socket_id, socket_filename })),
  );
  expect(await retvalOf(vpp, "memif_socket_filename_add_del", { socket_id })).toBe(RETVALS.UNEXPECTED_INTF_STATE);
  for (const { sw_if_index } of [master, slave]) await vpp.call("memif_delete", { sw_if_index });
  await vpp.call("memif_socket_filename_add_del", { socket_id });
  expect([await dumped(vpp, "memif_dump"), await dumped(vpp, "memif_socket_filename_dump")]).toMatchObject([[], [{}]]);
});

test.each([
  ["memif_create_v2", {}, "SUBIF_ALREADY_EXISTS"],
  ["memif_create_v2", { id: 1, role: "MEMIF_ROLE_API_SLAVE" }, "SUBIF_ALREADY_EXISTS"],
  ["memif_create_v2", { id: 1, socket_id: 9 }, "INVALID_ARGUMENT"],
  ["memif_create_v2", { id: 1, ring_size: 1000 }, "INVALID_ARGUMENT"],
  ["memif_create_v2", { id: 1, rx_queues: 65 }, "INVALID_ARGUMENT"],
  ["memif_create_v2", { id: 1, use_dma: true }, "UNIMPLEMENTED"],
  ["memif_create", { id: 1, mode: "MEMIF_MODE_API_PUNT_INJECT" }, "UNIMPLEMENTED"],
  ["memif_delete", { sw_if_index: 0 }, "INVALID_SW_IF_INDEX"],
  ["memif_socket_filename_add_del", { socket_id: 0 }, "INVALID_ARGUMENT"],
  ["memif_socket_filename_add_del", { is_add: true, socket_id: 0, socket_filename: "x" }, "ENTRY_ALREADY_EXISTS"],
  ["memif_socket_filename_add_del_v2", { is_add: true, socket_filename: "x".repeat(108) }, "INVALID_ARGUMENT"],
  ["memif_socket_filename_add_del_v2", { is_add: true, socket_filename: "@" }, "INVALID_ARGUMENT"],
])("%s %j is refused, and changes nothing", async (name, request, retval) => {
  const router = await apiRouter("create interface memif master", { isDryRun: true });
  const before = await router.cli("show running-config");
  expect(await retvalOf(router.vpp, name, request)).toBe(RETVALS[retval]);
  expect(await router.cli("show running-config")).toBe(before);
});
