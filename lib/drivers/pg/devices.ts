/** The generator's interfaces, and the capture of what they transmit. */
import { closeSync, constants, openSync, rmSync, writeFileSync } from "node:fs";
import { GSO, PARTIAL_CHECKSUM } from "../../graph/buffer.ts";
import type { ColumnsOf } from "../../graph/shared.ts";
import type { Interface } from "../../net/interface/interface.ts";
import { Interfaces, randomMac } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { quoted, reasonOf, UserError } from "../../text/errors.ts";
import type { Mac } from "../../wire/mac.ts";
import { fileHeader, LINK_ETHERNET, LINK_IP4, LINK_IP6 } from "../../wire/pcap.ts";
import { pgTxNode } from "./output.ts";
import { NO_CAPTURE_LIMIT, type Offloads, pgTables } from "./tables.ts";

export const PG_MODES = ["ethernet", "ip4", "ip6"] as const;
export type PgMode = (typeof PG_MODES)[number];

export interface PgOptions extends Partial<Offloads> {
  /** The number in the interface's name. */
  readonly id: number;
  readonly mode?: PgMode;
  readonly mac?: Mac;
}

export interface PgDevice extends Offloads {
  readonly id: number;
  readonly mode: PgMode;
  readonly interface: Interface;
}

const LINK_TYPES: Readonly<Record<PgMode, number>> = { ethernet: LINK_ETHERNET, ip4: LINK_IP4, ip6: LINK_IP6 };

/** Never follows a link, nor overwrites a file. */
function createCaptureFile(path: string, linkType: number): number {
  const { O_WRONLY, O_CREAT, O_EXCL, O_APPEND } = constants;
  let fd: number | undefined;
  try {
    fd = openSync(path, O_WRONLY | O_CREAT | O_EXCL | O_APPEND, 0o644);
    writeFileSync(fd, fileHeader(linkType));
    return fd;
  } catch (error) {
    if (fd !== undefined) {
      closeSync(fd);
      rmSync(path, { force: true });
    }
    throw new UserError(`cannot create ${quoted(path)}: ${reasonOf(error)}`);
  }
}

export class PgDevices {
  private readonly router: Router;
  private readonly interfaces: Interfaces;
  private readonly columns: ColumnsOf<typeof pgTables>;
  private readonly devices = new Map<Interface, PgDevice>();

  constructor(router: Router) {
    this.router = router;
    this.interfaces = router.get(Interfaces);
    this.columns = router.graph.attach(pgTables);
    this.columns.clockOrigin[0] = router.unixSeconds() - router.clock.now();
    this.interfaces.deleting.on((deleted) => this.devices.delete(deleted));
  }

  all(): PgDevice[] {
    return [...this.devices.values()];
  }

  of(candidate: Interface | undefined): PgDevice | undefined {
    return candidate && this.devices.get(candidate);
  }

  find(id: number): PgDevice | undefined {
    return this.of(this.interfaces.find(`pg${id}`));
  }

  /** As in VPP, an interface that exists already is returned as it is. */
  create({ id, mode = "ethernet", mac, gsoBytes = 0, hasChecksums = false }: PgOptions): PgDevice {
    const existing = this.find(id);
    if (existing) return existing;
    if (mac !== undefined && mode !== "ethernet") throw new UserError(`an interface in mode ${mode} has no hw-addr`);
    const hasOffloads = hasChecksums || gsoBytes > 0;
    const created: Interface = this.interfaces.create({
      name: `pg${id}`,
      mac: mode === "ethernet" ? (mac ?? randomMac()) : undefined,
      device: {
        type: "pg",
        txNode: pgTxNode,
        offloads: hasOffloads ? PARTIAL_CHECKSUM | GSO : 0,
        close: () => this.replaceCapture(created, 0, 0),
      },
    });
    this.columns.countsGso[created.index] = Number(hasOffloads && gsoBytes === 0);
    const device = { id, mode, gsoBytes, hasChecksums: hasOffloads, interface: created };
    this.devices.set(created, device);
    return device;
  }

  /** Ends any earlier capture. Packets are in the file as soon as they have been transmitted. */
  startCapture(device: PgDevice, path: string, count = NO_CAPTURE_LIMIT): void {
    const fd = createCaptureFile(path, LINK_TYPES[device.mode]);
    this.replaceCapture(device.interface, fd, Math.min(count, NO_CAPTURE_LIMIT));
  }

  stopCapture(device: PgDevice): void {
    this.replaceCapture(device.interface, 0, 0);
  }

  private replaceCapture({ index }: Interface, fd: number, room: number): void {
    const { captureFd, captureRoom } = this.columns;
    const earlier = captureFd[index];
    this.router.graph.barrier(() => {
      captureFd[index] = fd;
      captureRoom[index] = room;
    });
    if (earlier !== 0) closeSync(earlier);
  }
}
