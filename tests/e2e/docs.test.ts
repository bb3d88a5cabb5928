/**
 * Runs the examples of each page in order, on a router of its own with real devices. A block's language says how:
 * `vpp` is commands, `conf` a start-up file, `sh` and `console` a shell. `text` is syntax or a picture.
 */
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { BINARY, runProgram } from "../support/binary.ts";
import { testNeeding } from "../support/requirements.ts";

const PAGES = ["README.md", ...new Bun.Glob("docs/*.md").scanSync()].filter((page) => !/commands|messages/.test(page));
/** These have tests of their own, or would change this machine. */
const ELSEWHERE = /^(npm |sudo )/;
/** The pages show one thing each, on a router that has what it takes. */
const TRAFFIC = `create packet-generator interface pg9
  set interface state pg9 up
  packet-generator new { name s rate 1000 interface pg9 node ip4-input data { UDP: 10.0.0.2 -> 16.0.0.1 UDP: 1 -> 2 } }
  packet-generator enable`;
const GIVEN = {
  "docs/classifier.md": "ip table add 10",
  "docs/drops.md": TRAFFIC,
  "docs/tracing.md": `${TRAFFIC}\npcap dispatch trace on max 10\nwait 0.2\npcap dispatch trace off`,
};
const KEY = "12".repeat(32);

function blocksOf(page) {
  const blocks = readFileSync(page, "utf8").matchAll(/^```(\w*)\n(.*?)^```/gms);
  return Array.from(blocks, ([, language, text]) => ({ language, text }));
}

/** In a transcript, only what follows the prompt is typed. */
function typed(text, prompt) {
  const lines = text.trimEnd().split("\n");
  return text.startsWith(prompt)
    ? lines.flatMap((line) => (line.startsWith(prompt) ? line.slice(prompt.length) : []))
    : lines;
}

const input = (text) => `<<'EXAMPLE'\n${text}\nEXAMPLE`;

/** Attaches the devices that the commands take for granted. */
function devicesFor(text) {
  const names = [...new Set(text.match(/\bhost-(?:eth\d|lan|wan)\b|\btap\d\b/g))];
  const creation = (name) =>
    name.startsWith("tap") ? `create tap id ${name.slice(3)}` : `create host-interface name ${name.slice(5)}`;
  const missing = names.filter((name) => !text.includes(creation(name)));
  return missing.map(
    (name) =>
      `vpp ctl show interface ${name} >/dev/null 2>&1 || vpp ctl ${creation(name)}\nvpp ctl set interface state ${name} up\n`,
  );
}

const AS_SHELL = {
  vpp(text) {
    // Packets pass while a person types.
    const commands = typed(text, "vpp# ").join(text.startsWith("vpp# ") ? "\nwait 0.1\n" : "\n");
    return `${devicesFor(text).join("")}vpp ctl ${input(commands.replaceAll(/KEY_\w+/g, KEY))}`;
  },
  // Several sections of one name are alternatives.
  conf: (text) =>
    text
      .split(/^(\w+) \{.*\n\1 /.test(text) ? "\n" : undefined)
      .filter(Boolean)
      .map((section) => `cat > example.conf ${input(section)}\nvpp check example.conf`)
      .join("\n"),
  sh: (text) => (ELSEWHERE.test(text) ? "" : text),
  console: (text) =>
    typed(text, "$ ")
      .flatMap((line) => (ELSEWHERE.test(line) ? [] : line.replace(/.*--watch.*/, "timeout 1 $& || [ $$? = 124 ]")))
      .join("\n"),
};

/** With a /run and a /tmp of its own, the examples' fixed names meet nothing of this machine. */
function scriptFor(page) {
  const router = `vpp unix { pidfile vpp.pid } ${page === "docs/threads.md" ? "cpu { workers 2 }" : ""}; ip netns add blue; vpp ctl ${input(GIVEN[page] ?? "")}`;
  return `mount -t tmpfs none /run; mkdir -p /run/work/dist; cp -r conf /run/work; cp ${BINARY} /run/work/dist/vpp
    cd /run/work; PATH=$PWD/dist:$PATH; mount -t tmpfs none /tmp
    for name in eth0 eth1 lan wan; do ip link add $name type veth peer name $name-peer; done
    ${page === "README.md" ? "" : router}
    ${blocksOf(page)
      .map(({ language, text }) => AS_SHELL[language]?.(text) ?? "")
      .join("\n")}`;
}

for (const page of PAGES.filter((each) => blocksOf(each).some(({ language, text }) => AS_SHELL[language]?.(text)))) {
  testNeeding(
    "root",
    "tun",
    "ip",
    "ping",
    "tshark",
    "jq",
    "dot",
    "two cores",
  )(`the examples of ${page} run`, async () => {
    // The routers end with the namespace of processes.
    const isolated = "unshare --mount --net --pid --fork --kill-child --mount-proc".split(" ");
    const { stdout, stderr, status } = await runProgram([
      ...isolated,
      "bash",
      "-xeo",
      "pipefail",
      "-c",
      scriptFor(page),
    ]);
    expect(status, `${stdout.slice(-1000)}${stderr.slice(-1000)}`).toBe(0);
  });
}

test("every block says what it is, and one in TypeScript is a program or part of the source", () => {
  const squeezed = (text) => text.replace(/\s+/g, "");
  const source = squeezed(
    [...new Bun.Glob("{lib,conf}/**/*.ts").scanSync()].map((path) => readFileSync(path, "utf8")).join(""),
  );
  for (const { language, text } of PAGES.flatMap(blocksOf)) {
    expect([...Object.keys(AS_SHELL), "text", "python", "ts"], text).toContain(language);
    // The last line closes what the excerpt has cut short.
    const isExcerpt = language === "ts" && !text.startsWith("import");
    if (isExcerpt) expect(source.includes(squeezed(text.replace(/\n}\)?;\n$/, ""))), text).toBe(true);
  }
});

test("every link leads to a file, and to a heading in it", () => {
  for (const page of PAGES) {
    for (const [link, path, anchor] of readFileSync(page, "utf8").matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = readFileSync(path ? new URL(path, Bun.pathToFileURL(page)) : page, "utf8");
      const anchors = Array.from(target.matchAll(/^#+ (.*)/gm), ([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
      if (anchor) expect(anchors, `${page}: ${link}`).toContain(anchor);
    }
  }
});
