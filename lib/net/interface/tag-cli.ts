/** The free text that users and programs hang on an interface. */

import { optional, repeated } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { asWord } from "../../cli/input.ts";
import { text } from "../../cli/values.ts";
import { chosenOrAll } from "./cli.ts";
import { type Interfaces, MAX_TAG_BYTES } from "./interfaces.ts";

export function tagLines(interfaces: Interfaces): string[] {
  const tagged = chosenOrAll(interfaces, []).filter(({ userTag }) => userTag);
  return tagged.map(({ name, userTag }) => `set interface tag ${name} ${asWord(userTag)}`);
}

export function tagCommands(interfaces: Interfaces): Command[] {
  const target = interfaces.value;
  return [
    command("set interface tag", {
      summary: "Give an interface a text of your own, which programs can read too.",
      args: { target, tag: text("<tag>", MAX_TAG_BYTES) },
      run: ({ target, tag }) => interfaces.setUserTag(target, tag),
    }),
    command("clear interface tag", {
      summary: "Remove an interface's text.",
      args: { target },
      run: ({ target }) => interfaces.setUserTag(target, ""),
    }),
    show("show interface tag", {
      summary: "Show the texts of interfaces.",
      args: { chosen: repeated(optional(target)) },
      data: ({ chosen }) => chosenOrAll(interfaces, chosen).map(({ name, userTag }) => ({ name, tag: userTag })),
      text: (rows) => rows.map(({ name, tag }) => `${name}: ${tag || "(none)"}`),
    }),
  ];
}
