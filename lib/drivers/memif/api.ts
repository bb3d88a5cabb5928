import { ApiError, refuseUnsupported } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import type { Values } from "../../api/type.ts";
import { statusOf } from "../../net/interface/api.ts";
import type { Router } from "../../runtime/router.ts";
import type { Memif } from "./memif.ts";
import { Memifs } from "./memifs.ts";
import { memifMessages } from "./messages.ts";
import { DEFAULTS, type MemifSettings } from "./settings.ts";

type CreateRequest = Values<typeof memifMessages.memif_create.fields> & { readonly use_dma?: boolean };

function settingsOf(request: CreateRequest): MemifSettings {
  refuseUnsupported({ "the punt-inject mode": request.mode === "PUNT_INJECT", DMA: request.use_dma ?? false });
  return {
    socketId: request.socket_id,
    id: request.id,
    isSlave: request.role === "SLAVE",
    mode: request.mode === "IP" ? "ip" : "ethernet",
    mac: request.hw_addr || undefined,
    secret: request.secret || undefined,
    rxQueues: request.rx_queues || DEFAULTS.rxQueues,
    txQueues: request.tx_queues || DEFAULTS.txQueues,
    ringSize: request.ring_size || DEFAULTS.ringSize,
    bufferBytes: request.buffer_size || DEFAULTS.bufferBytes,
  };
}

function detailsOf(memif: Memif): Partial<Values<typeof memifMessages.memif_dump.reply>> {
  memif.check();
  const { owner, settings, link } = memif;
  const ring = link?.isConnected ? link.rings?.rx[0] : undefined;
  return {
    sw_if_index: owner.index,
    hw_addr: owner.hardware.mac,
    id: settings.id,
    role: settings.isSlave ? "SLAVE" : "MASTER",
    mode: settings.mode === "ip" ? "IP" : "ETHERNET",
    socket_id: settings.socketId,
    ring_size: ring && 1 << ring.log2Size,
    buffer_size: ring?.own?.bufferBytes,
    flags: statusOf(owner),
    if_name: owner.name,
  };
}

export function serveMemifMessages(router: Router): void {
  const memifs = router.get(Memifs);
  const { sockets } = memifs;
  const create = (request: CreateRequest): { sw_if_index: number } => ({
    sw_if_index: memifs.create(settingsOf(request)).owner.index,
  });
  const addOrDelete = (isAdd: boolean, id: number, filename: string): void => {
    if (id === NO_INDEX) throw new ApiError("INVALID_ARGUMENT", "the socket's id is missing");
    if (isAdd) sockets.add(id, filename);
    else sockets.delete(id);
  };
  router.api.serve(memifMessages, {
    memif_socket_filename_add_del_v2({ is_add, socket_id: given, socket_filename }) {
      const socket_id = is_add && given === NO_INDEX ? sockets.lowestFreeId() : given;
      addOrDelete(is_add, socket_id, socket_filename);
      return { socket_id };
    },
    memif_socket_filename_add_del: ({ is_add, socket_id, socket_filename }) =>
      addOrDelete(is_add, socket_id, socket_filename),
    memif_socket_filename_dump: () =>
      sockets.all().map(({ id, shownName }) => ({ socket_id: id, socket_filename: shownName })),
    memif_create_v2: create,
    memif_create: create,
    memif_delete: ({ sw_if_index }) => memifs.delete(sw_if_index),
    memif_dump: () => memifs.all().map(detailsOf),
  });
}
