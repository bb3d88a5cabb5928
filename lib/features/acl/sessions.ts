/** The sessions of `permit+reflect`, for the control plane: their settings, and removing those that have ended. */
import type { Graph } from "../../graph/graph.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import type { Interface } from "../../net/interface/interface.ts";
import type { Process } from "../../runtime/process.ts";
import type { Router } from "../../runtime/router.ts";
import { bytes, kernel, view } from "../../system/arena.ts";
import { RecordTable } from "../../tables/records.ts";
import { UserError } from "../../text/errors.ts";
import { FAMILIES, type Family, type IpAddress, readAddress } from "../../wire/address.ts";
import { Policy, Session, SessionKey, Settings, TICKS_PER_SECOND, ticksOf } from "./layout.ts";
import { type AclColumns, aclSection, aclTables, DIRECTIONS, sessionShape, slotOf } from "./tables.ts";

/** Half the range of a tick, with room to spare. */
export const MAX_TIMEOUT_SECONDS = 2 ** 24;
const SWEEP_EVERY_SECONDS = 1;

const sessionTicksLeft = kernel<(session: number, settings: number, now: number) => number>("sessionTicksLeft");

export interface SessionSettings {
  /** In seconds. The first is for all that is not TCP. */
  readonly udpIdle: number;
  readonly tcpIdle: number;
  readonly tcpTransient: number;
  readonly limit: number;
  readonly isReclassifying: boolean;
  /** Each removal of sessions is logged. */
  readonly isTraced: boolean;
}

export interface SessionView {
  readonly interfaceIndex: number;
  readonly protocol: number;
  /** The host whose packet opened it comes first. */
  readonly ends: readonly { readonly address: IpAddress; readonly port: number; readonly tcpFlags: number }[];
  readonly isFromOutput: boolean;
  readonly secondsLeft: number;
}

function interfaceOf(record: number): number {
  return view.getUint16((record << 2) + Session.key + SessionKey.interface, true);
}

export class Sessions {
  /** What the start-up file gives. */
  readonly defaults: SessionSettings;
  settings: SessionSettings;
  private readonly router: Router;
  private readonly graph: Graph;
  private readonly columns: AclColumns;
  private readonly tables: Readonly<Record<Family, RecordTable>>;
  private readonly removed = new Float64Array(MAX_INTERFACES);
  private readonly cleaner: Process<"policy">;
  private mayOpen = false;

  constructor(router: Router) {
    const { maxSessions: limit, isReclassifying } = router.config.get(aclSection);
    this.router = router;
    this.graph = router.graph;
    this.columns = router.graph.attach(aclTables);
    this.tables = {
      4: new RecordTable(this.columns.sessions4, sessionShape(4, router)),
      6: new RecordTable(this.columns.sessions6, sessionShape(6, router)),
    };
    this.defaults = { udpIdle: 600, tcpIdle: 86400, tcpTransient: 120, limit, isReclassifying, isTraced: false };
    this.settings = this.defaults;
    this.configure({});
    this.cleaner = router.spawn("acl-plugin-fa-cleaner-process", (process) => this.clean(process));
  }

  get size(): number {
    return this.tables[4].size + this.tables[6].size;
  }

  /** A lower limit ends no session. A new timeout holds for those that exist too. */
  configure(changes: Partial<SessionSettings>): void {
    const settings = { ...this.settings, ...changes };
    const { maxRecords } = sessionShape(4, this.router);
    if (settings.limit > maxRecords) {
      const hint = "for more, put `acl-plugin { connection count max N }' in the start-up file";
      throw new UserError(`there is room for ${maxRecords} sessions`, hint);
    }
    const shared = this.columns.settings;
    for (const timeout of ["udpIdle", "tcpIdle", "tcpTransient"] as const)
      shared[Settings[timeout]] = ticksOf(settings[timeout]);
    shared[Settings.limit] = settings.limit;
    shared[Settings.isReclassifying] = Number(settings.isReclassifying);
    this.settings = settings;
  }

  /** Says whether any interface has a rule that opens sessions. Without one, nothing wakes up to look for them. */
  expectSessions(mayOpen: boolean): void {
    if (mayOpen && !this.mayOpen) this.cleaner.signal("policy");
    this.mayOpen = mayOpen;
  }

  countsOf({ index }: Interface): { added: number; deleted: number; epochChanges: number } {
    const deleted = this.removed[index];
    return {
      added: deleted + this.columns.sessionCount[index],
      deleted,
      epochChanges: this.columns.epochChanges[index] >>> 0,
    };
  }

  /** Those that have not ended. */
  list(): SessionView[] {
    const isLive = (record: number): boolean => this.ticksLeft(record) > 0;
    return FAMILIES.flatMap((family) =>
      this.tables[family].select(isLive).map((record) => this.viewOf(record, family)),
    );
  }

  clearAll(): void {
    this.removeWhere("cleared", () => true);
  }

  /** The interface has no ACL any more. */
  clear({ index }: Interface): void {
    if (this.columns.sessionCount[index] > 0) this.removeWhere("cleared", (record) => interfaceOf(record) === index);
    for (const direction of DIRECTIONS)
      this.columns.policies[slotOf(index, direction) * Policy.words + Policy.hasSessions] = 0;
  }

  resetCounts({ index }: Interface): void {
    this.removed[index] = this.columns.epochChanges[index] = 0;
  }

  private ticksLeft(record: number, now = ticksOf(this.router.clock.now())): number {
    return sessionTicksLeft(record << 2, this.columns.settings.byteOffset, now);
  }

  private async clean(process: Process<"policy">): Promise<void> {
    for (;;) {
      await process.wait(this.mayOpen || this.size > 0 ? SWEEP_EVERY_SECONDS : Infinity);
      const now = ticksOf(this.router.clock.now());
      this.removeWhere("ended", (record) => this.ticksLeft(record, now) <= 0);
    }
  }

  private removeWhere(verb: string, isDoomed: (record: number) => boolean): void {
    let count = 0;
    for (const table of Object.values(this.tables)) {
      table.sweep(this.graph, isDoomed, (record) => {
        this.columns.sessionCount[interfaceOf(record)]--;
        this.removed[interfaceOf(record)]++;
        table.remove(record);
        count++;
      });
    }
    if (count > 0 && this.settings.isTraced)
      this.router.log.logger("acl")("notice", `${count} sessions ${verb}, ${this.size} left`);
  }

  private viewOf(record: number, family: Family): SessionView {
    const session = record << 2;
    const key = session + Session.key;
    const isFromOutput = bytes[session + Session.isFromOutput] !== 0;
    const ends = (["near", "far"] as const).map((side, direction) => ({
      address: readAddress(view, key + SessionKey[`${side}${family}`], family),
      // Both ends of an ICMP query go by its identifier.
      port: view.getUint16(
        key + SessionKey[bytes[key + SessionKey.asker] ? "nearPort" : (`${side}Port` as const)],
        true,
      ),
      tcpFlags: bytes[session + Session.flagsSeen + direction],
    }));
    return {
      interfaceIndex: interfaceOf(record),
      protocol: bytes[key + SessionKey.protocol],
      ends: isFromOutput ? ends.reverse() : ends,
      isFromOutput,
      secondsLeft: Math.ceil(this.ticksLeft(record) / TICKS_PER_SECOND),
    };
  }
}
