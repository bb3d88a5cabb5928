/** The changes that graph threads make to sessions. Any thread may, so a reply finds its session wherever it arrives. */
import { bytes, view, words } from "../../system/arena.ts";
import { NO_RECORD, RecordTable } from "../../tables/records.ts";
import type { Family } from "../../wire/address.ts";
import { Flow, Policy, Session, SessionKey, Settings } from "./layout.ts";
import type { AclColumns } from "./tables.ts";

function interfaceOf(flow: number): number {
  return view.getUint16(flow + Flow.sessionKey + SessionKey.interface, true);
}

export class SessionOpener {
  readonly table: RecordTable;
  private readonly otherTable: RecordTable;
  private readonly columns: AclColumns;
  private readonly direction: number;

  constructor(columns: AclColumns, family: Family, isOutput: boolean) {
    this.table = new RecordTable(columns[`sessions${family}`]);
    this.otherTable = new RecordTable(family === 4 ? columns.sessions6 : columns.sessions4);
    this.columns = columns;
    this.direction = Number(isOutput);
  }

  /** Returns false if there is no room. A session that has ended, but is not yet removed, starts afresh. */
  open(flow: number, now: number): boolean {
    const { table, columns } = this;
    const key = flow + Flow.sessionKey;
    // A flood of new flows against a full table takes no lock.
    if (this.isFull() && table.find(key) === NO_RECORD) return false;
    table.lock();
    const old = table.find(key);
    const record = old !== NO_RECORD || this.isFull() ? old : table.prepare(key);
    if (record !== NO_RECORD) {
      view.setUint16((record << 2) + Session.flagsSeen, 0);
      this.renew(record << 2, flow, now);
    }
    if (record !== old) {
      table.publish(record);
      Atomics.add(columns.sessionCount, interfaceOf(flow), 1);
      const policies = 2 * interfaceOf(flow) * Policy.words;
      columns.policies[policies + Policy.hasSessions] = columns.policies[policies + Policy.words + Policy.hasSessions] =
        1;
    }
    table.unlock();
    return record !== NO_RECORD;
  }

  /** For a session that a new policy has judged again. One that goes on keeps its TCP state. */
  reclassify(session: number, flow: number, isKept: boolean, now: number): void {
    Atomics.add(this.columns.epochChanges, interfaceOf(flow), 1);
    if (isKept) this.renew(session, flow, now);
    else bytes[session + Session.isEnded] = 1;
  }

  private isFull(): boolean {
    return this.table.size + this.otherTable.size >= this.columns.settings[Settings.limit];
  }

  private renew(session: number, flow: number, now: number): void {
    const policy = words[(flow + Flow.policy) >> 2];
    words[(session + Session.epoch) >> 2] = words[(policy >> 2) + Policy.epoch];
    words[(session + Session.lastSeen) >> 2] = now;
    bytes[session + Session.flagsSeen + this.direction] |= bytes[flow + Flow.tcpFlags];
    bytes[session + Session.isFromOutput] = this.direction;
    bytes[session + Session.isEnded] = 0;
  }
}
