import { flag, option, optional, required } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { choice, integer, MAX_U32, macAddress, text } from "../../cli/values.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { Memifs } from "./memifs.ts";
import { MAX_SECRET_BYTES } from "./protocol.ts";
import { DEFAULTS, MAX_BUFFER_BYTES, MAX_RING_SIZE, MIN_BUFFER_BYTES } from "./settings.ts";
import { showMemif } from "./show.ts";
import { MAX_QUEUES } from "./tables.ts";

const socketId = integer(0, MAX_U32 - 1);
const queueCount = integer(1, MAX_QUEUES);
const mode = choice({ ethernet: "carry Ethernet frames, as by default", ip: "carry bare IP packets" });

const createArgs = {
  id: option("id", integer(0, MAX_U32), "the same at both ends; 0 by default"),
  socketId: option("socket-id", socketId, "its control socket; 0 by default"),
  ringSize: option("ring-size", integer(1, MAX_RING_SIZE, "<size>"), "a slave's slots in each ring, a power of 2"),
  bufferBytes: option(
    "buffer-size",
    integer(MIN_BUFFER_BYTES, MAX_BUFFER_BYTES, "<bytes>"),
    "a slave's bytes in each slot",
  ),
  mac: option("hw-addr", macAddress, "its Ethernet address"),
  isMaster: flag("master", "listen for the peer"),
  isSlave: flag("slave", "connect to the peer and provide the memory, as by default"),
  rxQueues: option("rx-queues", queueCount, "how many rings a slave receives on"),
  txQueues: option("tx-queues", queueCount, "how many rings a slave transmits on"),
  mode: option("mode", mode, "the same at both ends"),
  secret: option("secret", text("<string>", MAX_SECRET_BYTES), "what the slave must tell the master"),
  noZeroCopy: flag("no-zero-copy", "accepted as in VPP; packets are always copied"),
};

export function memifCommands(router: Router): Command[] {
  const memifs = router.get(Memifs);
  const interfaces = router.get(Interfaces);
  const memifInterface = interfaces.valueOf("memif interface", (candidate) => memifs.of(candidate) !== undefined);
  const id = required(option("id", socketId, "the socket's number"));
  return [
    command("create memif socket", {
      summary: "Name a control socket for memif interfaces. Socket 0 is `memif.sock` in the runtime folder.",
      args: {
        id,
        filename: required(option("filename", text("<path>", 255), "a path, or @NAME for an abstract socket")),
      },
      run: ({ id, filename }) => memifs.sockets.add(id, filename),
    }),
    command("delete memif socket", {
      summary: "Forget a control socket that no interface uses.",
      args: { id },
      run: ({ id }) => memifs.sockets.delete(id),
    }),
    command("create interface memif", {
      summary: "Create the interface memifSOCKET/ID, which exchanges packets with another program in shared memory.",
      holdsSecrets: true,
      args: createArgs,
      run({ id = 0, socketId = 0, mode = "ethernet", isMaster, isSlave, mac, secret, ...sizes }) {
        if (isMaster && isSlave) throw new UserError("give either master or slave");
        const { rxQueues = 1, txQueues = 1, ringSize = DEFAULTS.ringSize, bufferBytes = DEFAULTS.bufferBytes } = sizes;
        memifs.create({
          id,
          socketId,
          mode,
          isSlave: !isMaster,
          mac,
          secret,
          rxQueues,
          txQueues,
          ringSize,
          bufferBytes,
        });
      },
    }),
    command("delete interface memif", {
      summary: "Delete a memif interface, and tell its peer.",
      args: {
        named: optional(memifInterface),
        index: option("sw_if_index", integer(0, MAX_U32), "the interface's index"),
      },
      run({ named, index }) {
        if (named) interfaces.delete(named);
        else if (index !== undefined) memifs.delete(index);
        else
          throw new UserError("missing the interface", "usage: delete interface memif <interface> | sw_if_index <n>");
      },
    }),
    showMemif(memifs, memifInterface),
  ];
}
