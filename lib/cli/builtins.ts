/** The commands of the interpreter itself. */
import { left } from "../text/format.ts";
import { optional } from "./args.ts";
import type { Cli } from "./cli.ts";
import { type Command, command, show } from "./command.ts";
import { helpOn } from "./help.ts";
import { filePath, restOfLine, type Value, word } from "./values.ts";

export function builtinCommands(cli: Cli): Command[] {
  const name = word({
    label: "<name>",
    help: "a name of letters, digits, `_', `.' and `-'",
    parse: (text) => (/^[\w.-]{1,128}$/.test(text) ? text : undefined),
    suggest: () => cli.variables.all().keys(),
  });
  const topic: Value<string> = {
    ...restOfLine,
    parse(input) {
      const start = input.position;
      const { children } = cli.root.descend(input);
      input.offer(() => Array.from(children, ([text, { help }]) => ({ text, help })));
      input.position = start;
      return input.atEnd ? undefined : restOfLine.parse(input);
    },
  };
  return [
    command("exec", {
      summary: "Run the commands in a file, up to the first that fails.",
      args: { file: filePath },
      run: ({ file }, session) => cli.runScript(session, file),
    }),
    command("echo", {
      summary: "Print the rest of the line.",
      args: { text: optional(restOfLine) },
      run: ({ text }) => text ?? "",
    }),
    command("comment", {
      summary: "Ignore the rest of the line, or a block in braces.",
      args: { text: optional(restOfLine) },
      run: () => [],
    }),
    command("define", {
      summary: "Set a variable, for use as $(NAME).",
      args: { name, value: restOfLine },
      run: ({ name, value }, session) => cli.variables.define(session, name, value),
    }),
    command("undefine", {
      summary: "Remove a variable.",
      args: { name },
      run: ({ name }, session) => cli.variables.undefine(session, name),
    }),
    show("show macro", {
      summary: "List the variables.",
      data: () => [...cli.variables.all()].map(([name, value]) => ({ name, value })),
      text: (variables) => variables.map(({ name, value }) => `${left(name, 20)} ${value}`),
    }),
    command("help", {
      summary: "Describe a command, or list those that start with some words.",
      // VPP takes only the whole word, so `h` is `history` there.
      isExtension: true,
      args: { words: optional(topic) },
      run: ({ words }) => helpOn(cli.root, words ?? ""),
    }),
    show("show cli", {
      summary: "List the path of every command.",
      data: () => cli.root.commands().flatMap(({ path, aliases = [] }) => [path, ...aliases]),
      text: (paths) => paths.toSorted(),
    }),
    command("quit", {
      summary: "End this session.",
      aliases: ["q", "exit"],
      run(_, session) {
        session.isEnded = true;
      },
    }),
  ];
}
