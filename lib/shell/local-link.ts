import type { Completion } from "../cli/help.ts";
import { InputError } from "../cli/input.ts";
import type { Failure, Greeting, Link, Outcome } from "../cli/link.ts";
import { type ScreenSize, Session, type Terminal } from "../cli/session.ts";
import type { Router } from "../runtime/router.ts";
import { unixSection } from "../runtime/unix.ts";
import { VERSION } from "../runtime/version.ts";
import type { UserError } from "../text/errors.ts";
import { printable } from "../text/format.ts";
import { type SessionRecord, Sessions } from "./sessions.ts";

const BANNER = `vpp ${VERSION}. Tab completes, ? explains, and \`top' shows the traffic.`;
const MAX_REMEMBERED_LENGTH = 1024;

function failureOf(error: UserError): Failure {
  const place = error instanceof InputError ? { line: error.line, offset: error.offset } : undefined;
  return { message: error.message, hint: error.hint, place };
}

/** A session with the router of this process. */
export class LocalLink implements Link {
  readonly greeting: Greeting;
  readonly lost = new Promise<void>(() => {});
  readonly session = new Session({ write() {} });
  private readonly router: Router;
  private readonly record: SessionRecord;

  /** The router must have started. `client` is for `show cli-sessions`. */
  constructor(router: Router, client: string) {
    const { noBanner, noPager, noColor, prompt, historyLimit } = router.config.get(unixSection);
    const preferences = { hasPager: !noPager, hasColor: !noColor, historyLimit };
    this.router = router;
    this.record = router.get(Sessions).open(this.session, client);
    this.session.preferences = preferences;
    this.greeting = { banner: noBanner ? "" : BANNER, prompt: printable(prompt), preferences };
  }

  async run(text: string, terminal: Terminal): Promise<Outcome> {
    const { session } = this;
    const { cli } = this.router;
    const holdsSecrets = cli.holdsSecrets(text);
    if (!holdsSecrets) this.remember(text);
    session.terminal = terminal;
    const error = session.isEnded ? undefined : await cli.submit(session, text);
    const { isEnded, preferences } = session;
    return { failure: error && failureOf(error), isEnded, holdsSecrets, preferences };
  }

  async complete(text: string): Promise<Completion> {
    return this.router.cli.complete(this.session, text);
  }

  interrupt(): void {
    this.session.interrupt();
  }

  resize(size: ScreenSize): void {
    this.session.screen = size;
  }

  close(): void {
    this.session.isEnded = true;
    this.session.interrupt();
    this.router.get(Sessions).close(this.session);
  }

  private remember(command: string): void {
    const { history } = this.record;
    history.push(command.slice(0, MAX_REMEMBERED_LENGTH).replace(/\s*\n\s*/g, " "));
    history.splice(0, history.length - this.session.preferences.historyLimit);
  }
}
