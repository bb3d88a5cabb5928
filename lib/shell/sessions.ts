import type { Session } from "../cli/session.ts";

export interface SessionRecord {
  readonly id: number;
  /** The kind of client, such as "vpp ctl". */
  readonly client: string;
  /** The commands so far, oldest first, less those that hold keys. */
  readonly history: string[];
}

/** The clients that are connected. */
export class Sessions {
  private readonly records = new Map<Session, SessionRecord>();
  private nextId = 0;

  all(): SessionRecord[] {
    return [...this.records.values()];
  }

  /** Undefined for the session of the start-up script or of the binary API. */
  of(session: Session): SessionRecord | undefined {
    return this.records.get(session);
  }

  open(session: Session, client: string): SessionRecord {
    const record = { id: this.nextId++, client, history: [] };
    this.records.set(session, record);
    return record;
  }

  close(session: Session): void {
    this.records.delete(session);
  }
}
