/** `show memif`, in VPP's layout. */
import { flag, optional, repeated } from "../../cli/args.ts";
import { type Command, show } from "../../cli/command.ts";
import type { Value } from "../../cli/values.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { ARENA_ADDRESS } from "../../system/arena.ts";
import { hex, left, oneLine } from "../../text/format.ts";
import type { Memif } from "./memif.ts";
import type { Memifs } from "./memifs.ts";
import type { Ring, Rings } from "./rings.ts";

interface RingRow extends ReturnType<Rings["stateOf"]>, Pick<Ring, "name" | "region" | "offset" | "eventFd"> {
  readonly size: number;
  readonly descriptors: ReturnType<Rings["descriptorsOf"]> | undefined;
}

interface MemifRow {
  readonly name: string;
  readonly remoteName: string | undefined;
  readonly remoteInterface: string | undefined;
  readonly socketId: number;
  readonly id: number;
  readonly mode: string;
  readonly flags: string[];
  readonly listenerFd: number;
  readonly connectionFd: number;
  readonly ringsToMaster: number;
  readonly ringsToSlave: number;
  readonly bufferSize: number;
  readonly localReason: string | undefined;
  readonly remoteReason: string | undefined;
  readonly regions: { size: number; fd: number; address: number }[];
  readonly rings: RingRow[];
}

function ringRows(rings: Rings, withDescriptors: boolean): RingRow[] {
  return [...rings.tx, ...rings.rx].map((ring) => {
    const { name, region, offset, eventFd, log2Size } = ring;
    const descriptors = withDescriptors ? rings.descriptorsOf(ring) : undefined;
    return { name, region, offset, size: 1 << log2Size, eventFd, ...rings.stateOf(ring), descriptors };
  });
}

function rowOf(memifs: Memifs, memif: Memif, withDescriptors: boolean): MemifRow {
  memif.check();
  const { owner, settings, link, ending } = memif;
  const { socketId, id, mode, isSlave } = settings;
  const rings = link?.isConnected ? link.rings : undefined;
  const flags = { "admin-up": owner.isAdminUp, slave: isSlave, connecting: link && !rings, connected: rings };
  return {
    name: owner.name,
    remoteName: link?.remoteName,
    remoteInterface: link?.remoteInterface,
    socketId,
    id,
    mode,
    flags: Object.entries(flags).flatMap(([name, isSet]) => (isSet ? [name] : [])),
    listenerFd: memifs.sockets.require(socketId).listener?.fd ?? 0,
    connectionFd: link?.fd ?? 0,
    ringsToMaster: rings?.inDirection(true).length ?? 0,
    ringsToSlave: rings?.inDirection(false).length ?? 0,
    bufferSize: rings && isSlave ? settings.bufferBytes : 0,
    localReason: ending?.isRemote ? undefined : ending?.reason,
    remoteReason: ending?.isRemote ? ending.reason : undefined,
    regions: rings?.regions.all.map(({ size, fd, start }) => ({ size, fd, address: ARENA_ADDRESS + start })) ?? [],
    rings: rings ? ringRows(rings, withDescriptors) : [],
  };
}

function* ringLines(ring: RingRow, regions: MemifRow["regions"]): Generator<string> {
  yield `    ${ring.name}:`;
  yield `      region ${ring.region} offset ${ring.offset} ring-size ${ring.size} int-fd ${ring.eventFd}`;
  yield `      head ${ring.head} tail ${ring.tail} flags 0x${hex(ring.flags, 4)} interrupts ${ring.interrupts}`;
  if (!ring.descriptors) return;
  yield "    descriptor table:";
  yield "  id    flags region len         address         offset        user address";
  yield "  ===== ===== ====== ======== ================== ========== ==================";
  for (const [slot, { flags, region, length, offset }] of ring.descriptors.entries()) {
    const [base, address] = [0, offset]
      .map((more) => (regions[region]?.address ?? 0) + more)
      .map((at) => at.toString(16).padStart(16, "0"));
    yield `  ${left(slot, 5)} ${left(flags, 5)} ${left(region, 6)} ${left(length, 8)} 0x${base} ${left(offset, 10)} 0x${address}`;
  }
}

function* memifLines(row: MemifRow): Generator<string> {
  const quotedLine = (label: string, text: string | undefined): string[] =>
    text === undefined ? [] : [`  ${label} "${text}"`];
  yield `interface ${row.name}`;
  yield* quotedLine("remote-name", row.remoteName);
  yield* quotedLine("remote-interface", row.remoteInterface);
  yield `  socket-id ${row.socketId} id ${row.id} mode ${row.mode}`;
  yield `  ${["flags", ...row.flags].join(" ")}`;
  yield `  listener-fd ${row.listenerFd} conn-fd ${row.connectionFd}`;
  yield `  num-s2m-rings ${row.ringsToMaster} num-m2s-rings ${row.ringsToSlave} buffer-size ${row.bufferSize} num-regions ${row.regions.length}`;
  yield* quotedLine("local-disc-reason", row.localReason);
  yield* quotedLine("remote-disc-reason", row.remoteReason);
  for (const [index, { size, fd }] of row.regions.entries()) yield `  region ${index} size ${size} fd ${fd}`;
  for (const ring of row.rings) yield* ringLines(ring, row.regions);
}

export function showMemif(memifs: Memifs, memifInterface: Value<Interface>): Command {
  return show("show memif", {
    summary: "Show the memif sockets and interfaces: their peers, their rings, and why a link went down.",
    args: {
      chosen: repeated(optional(memifInterface)),
      descriptors: flag("descriptors", "list every slot of the rings"),
    },
    data: ({ chosen, descriptors }) => ({
      sockets: memifs.sockets.all().map(({ id, isMaster, interfaces, shownName }) => ({
        id,
        masters: isMaster ? interfaces.size : 0,
        filename: shownName,
      })),
      interfaces: memifs
        .all()
        .filter(({ owner }) => chosen.length === 0 || chosen.includes(owner))
        .map((memif) => rowOf(memifs, memif, descriptors)),
    }),
    *text({ sockets, interfaces }) {
      yield* ["sockets", "  id  listener    filename"];
      for (const { id, masters, filename } of sockets) {
        yield `  ${left(id, 3)} ${left(masters > 0 ? `yes (${masters})` : "no", 11)} ${oneLine(filename)}`;
      }
      yield "";
      for (const row of interfaces) yield* memifLines(row);
    },
  });
}
