import { expect, test } from "bun:test";
import { mkdirSync } from "node:fs";
import { asArg } from "../../lib/cli/args.ts";
import { scratchFolder } from "../support/binary.ts";
import { completionOf, nextWords } from "../support/commands.ts";
import { testRouter } from "../support/router.ts";

const SET_UP = await Bun.file("conf/demo.vpp").text();

async function completer(script = "") {
  const { cli } = (await testRouter(script)).router;
  const words = (line) =>
    completionOf(cli, line).suggestions.flatMap(({ text, isPlaceholder }) => (isPlaceholder ? [] : [text]));
  return { cli, words };
}

test("every word of every command's path completes, with a line of help", async () => {
  const { cli } = await completer();
  for (const { path, aliases = [] } of cli.root.commands()) {
    for (const words of [path, ...aliases].map((each) => each.split(" "))) {
      for (const [i, text] of words.entries()) {
        const { suggestions } = completionOf(cli, [...words.slice(0, i), text.slice(0, -1)].join(" "));
        expect(suggestions).toContainEqual({ text, help: expect.stringMatching(/\w/) });
      }
    }
  }
});

test("every keyword and choice of every command completes, with a line of help", async () => {
  const { cli } = await completer(`${SET_UP}\nloop cr\ncreate sub pg0 5\nipsec itf create`);
  const missing = [];
  for (const command of cli.root.commands()) {
    const args = Object.values(command.args).map(asArg);
    // The usage line also names the keywords and choices inside groups and blocks.
    const labels = args.map(({ keywords, value }) => `${keywords[0] ?? ""} ${value?.label ?? ""}`).join(" ");
    const wanted = new Set(labels.replace(/[\w-]*<[^>]*>/g, " ").match(/[a-z][\w+-]*/gi));
    const seen = new Set();
    for (const lines = [command.path]; lines.length > 0 && wanted.size > 0; ) {
      const line = lines.shift();
      const { suggestions } = completionOf(cli, `${line} `);
      for (const { text, help } of suggestions) if (/\w/.test(help)) wanted.delete(text);
      // Lines that end in the same word and offer the same are one state of the parser.
      const state = `${line.split(" ").at(-1)}: ${suggestions.map(({ text }) => text)}`;
      if (seen.has(state) || seen.size > 300) continue;
      seen.add(state);
      lines.push(...nextWords(cli, line).map((word) => `${line} ${word}`));
    }
    missing.push(...[...wanted].map((word) => `${command.path}: ${word}`));
  }
  expect(missing).toEqual([]);
});

test("live values complete: interfaces, tables, nodes and streams", async () => {
  const { words } = await completer(`${SET_UP}\nip table add 42`);
  expect(words("set int state p")).toEqual(["pg0", "pg1"]);
  expect(words("show ip fib table ")).toEqual(["0", "42"]);
  expect(words("show node ip4-look")).toEqual(["ip4-lookup"]);
  expect(words("pa en fl")).toEqual(["flood"]);
  expect(words("packet-generator new {\n interface pg")).toEqual(["pg0", "pg1"]);
});

test("the topics of help and the reasons of drops complete", async () => {
  const { cli } = (await testRouter()).router;
  const offered = (line) => completionOf(cli, line).suggestions.map(({ text }) => text);
  expect(offered("help set int sta")).toEqual(["state"]);
  expect(offered("pcap trace drop error ip4-receive.bad_u")).toContain("ip4-receive.bad_udp_checksum");
});

test("completion goes on after abbreviations and variables, and into filters", async () => {
  const { words } = await completer("loop cr\ndefine IF loop0");
  expect(words("cre tap id 0 host-if-n")).toEqual(["host-if-name"]);
  expect(words("set int state $(IF) ")).toEqual(["down", "up"]);
  expect(words("sh int | inc")).toEqual(["include"]);
  expect(words("sh int |co")).toEqual(["count"]);
  expect(words("nonsense ")).toEqual([]);
});

test("file names complete, hidden ones only when asked for", async () => {
  const folder = scratchFolder({ "edge.vpp": "", ".hidden": "" });
  mkdirSync(`${folder}/etc`);
  const { words } = await completer();
  expect(words(`exec ${folder}/`)).toEqual([`${folder}/edge.vpp`, `${folder}/etc/`]);
  expect(words(`exec ${folder}/.`)).toEqual([`${folder}/.hidden`]);
});
