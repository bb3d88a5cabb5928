import { type Command, show } from "../../cli/command.ts";
import type { Router } from "../../runtime/router.ts";
import { left, right } from "../../text/format.ts";
import type { ApiServer } from "./server.ts";

export function apiCommands({ api }: Router, server: ApiServer): Command[] {
  return [
    show("show api clients", {
      summary: "List the programs on the API socket.",
      data: () => [...server.clients].map(({ index, name }) => ({ index, name })),
      text: (clients) => [
        "Socket clients",
        ...[{ name: "Name", index: "Index" }, ...clients].map(
          ({ name, index }) => `${right(name, 20)} ${right(index, 8)}`,
        ),
      ],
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
