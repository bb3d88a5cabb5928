/** The control sockets, by their ids. Several interfaces share one, all as masters or all as slaves. */
import { ApiError } from "../../api/errors.ts";
import type { Router } from "../../runtime/router.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { runtimePath, socketGroup, type UnixSettings, unixSection } from "../../runtime/unix.ts";
import { listenForMessages, MAX_PATH_BYTES } from "../../system/listener.ts";
import { connectTo } from "../../system/message-socket.ts";
import { insideNamespace } from "../../system/namespace.ts";
import { quoted, UserError } from "../../text/errors.ts";
import type { Memif } from "./memif.ts";

const DEFAULT_FILENAME = "memif.sock";
const MAX_SOCKETS = 4096;
const ABSTRACT = /^(?:@|abstract:)([^,]+)(?:,netns_name=([^,]+)|,netns_pid=(\d+))?$/;

export class MemifSocket {
  readonly id: number;
  /** As it was given. */
  readonly filename: string;
  /** The same, but a relative path is resolved. */
  readonly shownName: string;
  /** By their ids. */
  readonly interfaces = new Map<number, Memif>();
  listener: ReturnType<typeof listenForMessages> | undefined;
  private readonly path: string;
  private readonly namespace: string | undefined;
  private readonly unix: UnixSettings;

  constructor(id: number, filename: string, unix: UnixSettings) {
    const [, name, namespace, pid] = ABSTRACT.exec(filename) ?? [];
    this.id = id;
    this.filename = filename;
    this.shownName = name ? filename : runtimePath(unix, filename);
    this.path = name ? `\0${name}` : this.shownName;
    this.namespace = pid ? `pid:${pid}` : namespace;
    this.unix = unix;
  }

  get isMaster(): boolean {
    return this.interfaces.values().some(({ settings }) => !settings.isSlave);
  }

  requireValid(): void {
    const { filename } = this;
    if (filename === "" || filename.includes("\0") || (/^(@|abstract:)/.test(filename) && !ABSTRACT.test(filename))) {
      throw new ApiError(
        "INVALID_ARGUMENT",
        `${quoted(filename)} names no socket`,
        "give a path, or @NAME[,netns_name=NS]",
      );
    }
    if (Buffer.byteLength(this.path) > MAX_PATH_BYTES) {
      throw new ApiError("INVALID_ARGUMENT", `${quoted(this.shownName)} is over ${MAX_PATH_BYTES} bytes long`);
    }
  }

  listen(onClient: (fd: number) => void): void {
    const group = socketGroup(this.unix);
    this.listener ??= insideNamespace(this.namespace, () => listenForMessages(this.path, group, onClient));
  }

  connect(): number {
    return insideNamespace(this.namespace, () => connectTo(this.path));
  }
}

export class MemifSockets {
  private readonly unix: UnixSettings;
  private readonly byId = new Map<number, MemifSocket>();

  constructor(router: Router) {
    this.unix = router.config.get(unixSection);
    this.byId.set(0, new MemifSocket(0, DEFAULT_FILENAME, this.unix));
  }

  all(): MemifSocket[] {
    return [...this.byId.values()].sort((a, b) => a.id - b.id);
  }

  require(id: number): MemifSocket {
    const socket = this.byId.get(id);
    if (!socket) throw new ApiError("INVALID_ARGUMENT", `no memif socket has the id ${id}`, "`show memif' lists them");
    return socket;
  }

  lowestFreeId(): number {
    let id = 1;
    while (this.byId.has(id)) id++;
    return id;
  }

  /** As in VPP, adding the same socket again is no error. */
  add(id: number, filename: string): void {
    const socket = new MemifSocket(id, filename, this.unix);
    const taken = this.byId.get(id)?.shownName;
    socket.requireValid();
    if (taken === socket.shownName) return;
    if (taken) throw new ApiError("ENTRY_ALREADY_EXISTS", `memif socket ${id} is ${quoted(taken)} already`);
    if (this.byId.size === MAX_SOCKETS)
      throw new UserError(`no room for more memif sockets: the limit is ${MAX_SOCKETS}`);
    this.byId.set(id, socket);
  }

  delete(id: number): void {
    if (id === 0) throw new ApiError("INVALID_ARGUMENT", "memif socket 0 is always there");
    const [user] = this.require(id).interfaces.values();
    if (user) throw new ApiError("UNEXPECTED_INTF_STATE", `memif socket ${id} is in use by ${user.owner.name}`);
    this.byId.delete(id);
  }

  runningConfig(): string[] {
    return this.all()
      .slice(1)
      .map(({ id, filename }) => scriptLine("create memif socket", { id, filename }));
  }
}
