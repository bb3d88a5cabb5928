import { type Command, show } from "../../cli/command.ts";
import type { Router } from "../../runtime/router.ts";
import { left, right } from "../../text/format.ts";
import type { ApiServer } from "./server.ts";

function clientLines(title: string, clients: readonly { name: string; index: number }[]): string[] {
  const rows = [{ name: "Name", index: "Index" }, ...clients];
  return [title, ...rows.map(({ name, index }) => `${right(name, 20)} ${right(index, 8)}`)];
}

export function apiCommands({ api }: Router, server: ApiServer): Command[] {
  return [
    show("show api clients", {
      summary: "List the programs that use the API, through shared memory and on the socket.",
      data: () => [...server.clients].map(([{ index, name }, transport]) => ({ index, name, transport })),
      text(clients) {
        const { "shared-memory": shared, socket = [] } = Object.groupBy(clients, ({ transport }) => transport);
        return [
          ...(shared ? clientLines("Shared memory clients", shared) : []),
          ...clientLines("Socket clients", socket),
        ];
      },
    }),
    show("show api message-table", {
      summary: "List the messages of the binary API, with their ids and CRCs.",
      data: () => [...api.table.ids].map(([{ name, crc }, id]) => ({ id, name, crc })).sort((a, b) => a.id - b.id),
      text: (messages) =>
        [{ id: "ID", name: "Name", crc: "CRC" }, ...messages].map(
          ({ id, name, crc }) => `${left(id, 4)} ${left(name, 48)} ${crc}`,
        ),
    }),
  ];
}
