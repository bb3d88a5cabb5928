/** Commands about the session itself. */
import { option, optional } from "../cli/args.ts";
import { type Command, command, show } from "../cli/command.ts";
import type { Preferences, Session } from "../cli/session.ts";
import { choice, integer } from "../cli/values.ts";
import type { Router } from "../runtime/router.ts";
import { MAX_HISTORY_LIMIT, unixSection } from "../runtime/unix.ts";
import { UserError } from "../text/errors.ts";
import { left } from "../text/format.ts";
import type { Sessions } from "./sessions.ts";

const onOrOff = choice({ on: "switch it on", off: "switch it off" });

function prefer(session: Session, changes: Partial<Preferences>): void {
  session.preferences = { ...session.preferences, ...changes };
}

export function sessionCommands(router: Router, sessions: Sessions): Command[] {
  const defaultLimit = router.config.get(unixSection).historyLimit || unixSection.defaults().historyLimit;
  const shown = (isOn: boolean): string => (isOn ? "on" : "off");
  return [
    show("history", {
      summary: "List the commands of this session.",
      data: (_, session) => [...(sessions.of(session)?.history ?? [])],
      text: (lines) => lines.map((line, i) => `${i + 1}  ${line}`),
    }),
    show("show cli-sessions", {
      summary: "List the clients of the CLI.",
      data: (_, session) =>
        sessions.all().map((each) => ({ id: each.id, client: each.client, isThis: each === sessions.of(session) })),
      text: (rows) => [
        "ID     Client",
        ...rows.map(({ id, client, isThis }) => `${left(id, 6)} ${client}${isThis ? " (this session)" : ""}`),
      ],
    }),
    show("show terminal", {
      summary: "Show this session's terminal settings.",
      data: (_, { screen, preferences }) => ({ isInteractive: screen !== undefined, ...screen, ...preferences }),
      text: ({ isInteractive, columns, rows, hasColor, hasPager, historyLimit }) => [
        ...(isInteractive ? [`Terminal width:  ${columns}`, `Terminal height: ${rows}`] : []),
        `ANSI capable:    ${isInteractive && hasColor ? "yes" : "no"}`,
        `Interactive:     ${isInteractive ? "yes" : "no"}`,
        `History:         ${shown(historyLimit > 0)}, limit ${historyLimit}`,
        `Pager:           ${shown(isInteractive && hasPager)}`,
      ],
    }),
    command("set terminal pager", {
      summary: "Page long output in this session, or do not.",
      args: { state: onOrOff },
      run: ({ state }, session) => prefer(session, { hasPager: state === "on" }),
    }),
    command("set terminal ansi", {
      summary: "Use colour in this session, or do not.",
      args: { state: onOrOff },
      run: ({ state }, session) => prefer(session, { hasColor: state === "on" }),
    }),
    command("set terminal history", {
      summary: "Keep a history of commands in this session, or do not.",
      args: { state: optional(onOrOff), limit: option("limit", integer(1, MAX_HISTORY_LIMIT), "how many commands") },
      run({ state, limit }, session) {
        if (state === undefined && limit === undefined) throw new UserError("give `on', `off' or `limit <n>'");
        prefer(session, { historyLimit: state === "off" ? 0 : (limit ?? defaultLimit) });
      },
    }),
  ];
}
