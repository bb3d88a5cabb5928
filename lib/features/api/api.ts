import type { Caller } from "../../api/api.ts";
import { apiJson } from "../../api/definitions.ts";
import { ApiError, RETVALS } from "../../api/errors.ts";
import { sessionMessages } from "../../api/session-messages.ts";
import { Session } from "../../cli/session.ts";
import { threadName, threadType } from "../../graph/placement.ts";
import type { Router } from "../../runtime/router.ts";
import { VERSION, VPP_RELEASE } from "../../runtime/version.ts";
import { placeOf } from "../../system/cpu.ts";
import { explain, quoted, UserError } from "../../text/errors.ts";
import { printable } from "../../text/format.ts";
import { systemMessages } from "./messages.ts";

const MAX_CLI_OUTPUT_LENGTH = 64 << 20;

const LOG_LEVELS = {
  emerg: "EMERG",
  alert: "ALERT",
  crit: "CRIT",
  error: "ERR",
  warn: "WARNING",
  notice: "NOTICE",
  info: "INFO",
  debug: "DEBUG",
  disabled: "DISABLED",
} as const;

async function runCommands(
  { cli }: Router,
  text: string,
  { signal }: Caller,
): Promise<{ retval: number; reply: string }> {
  let reply = "";
  const session = new Session({
    write(more) {
      if (reply.length > MAX_CLI_OUTPUT_LENGTH)
        throw new UserError(`the output is over ${MAX_CLI_OUTPUT_LENGTH >> 20} MiB`);
      reply += more;
    },
  });
  const interrupt = (): void => session.interrupt();
  signal.addEventListener("abort", interrupt);
  const failure = await cli.submit(session, text);
  signal.removeEventListener("abort", interrupt);
  return failure
    ? { retval: RETVALS.UNSPECIFIED, reply: `${reply}${printable(explain(failure))}\n` }
    : { retval: 0, reply };
}

export function serveSessionMessages({ api }: Router): void {
  api.serve(sessionMessages, {
    sockclnt_create({ name }, caller) {
      if (name) caller.name = name;
      const table = [...api.table.ids].map(([message, index]) => ({ index, name: message.nameAndCrc }));
      return { index: caller.index, message_table: table };
    },
    // What a client holds is freed when it hangs up.
    sockclnt_delete({ index }, caller) {
      if (index !== caller.index) throw new ApiError("INVALID_VALUE", `its index is ${caller.index}, not ${index}`);
    },
    control_ping: (_, caller) => ({ client_index: caller.index, vpe_pid: process.pid }),
    memclnt_keepalive() {},
    get_api_json: () => ({ json: JSON.stringify([apiJson(api.table)]) }),
  });
}

export function serveSystemMessages(router: Router): void {
  router.api.serve(systemMessages, {
    cli_inband: ({ cmd }, caller) => runCommands(router, cmd, caller),
    show_version: () => ({ program: "vpe", version: `${VPP_RELEASE}-ts${VERSION}` }),
    show_vpe_system_time: () => ({ vpe_system_time: router.unixSeconds() }),
    show_threads: () => ({
      thread_data: router.graph.setups.map(({ index: id }) => {
        const pid = router.host.threadId(id);
        const { lcore, core, socket } = placeOf(pid);
        return {
          id,
          name: threadName(id, router.graph),
          type: threadType(id, router.graph),
          pid,
          cpu_id: lcore,
          core,
          cpu_socket: socket,
        };
      }),
    }),
    get_node_index({ node_name }) {
      const node = router.graph.nodes.find(node_name);
      if (!node) throw new ApiError("NO_SUCH_NODE", `unknown node ${quoted(node_name)}`);
      return { node_index: node.index };
    },
    log_dump: ({ start_timestamp }) =>
      router.log.entries
        .filter(({ unixSeconds }) => unixSeconds >= start_timestamp)
        .map(({ unixSeconds, level, className, text }) => ({
          timestamp: unixSeconds,
          level: LOG_LEVELS[level],
          msg_class: className,
          message: text,
        })),
  });
}
