import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { BINARY, runBinary, startRouter } from "../support/binary.ts";
import { testNeeding } from "../support/requirements.ts";
import { openPane } from "../support/terminal.ts";

const SHELLS = {
  bash: { file: "vpp.bash", start: "bash --norc", load: "source <(vpp completions bash)" },
  zsh: { file: "_vpp", start: "zsh -f", load: "autoload compinit; compinit -u -D; source <(vpp completions zsh)" },
  fish: {
    file: "vpp.fish",
    start: "fish -N -C 'set fish_autosuggestion_enabled 0'",
    load: "vpp completions fish | source",
  },
};

test("vpp completions prints the scripts of completions/", async () => {
  for (const [shell, { file }] of Object.entries(SHELLS)) {
    expect((await runBinary(["completions", shell])).stdout).toBe(readFileSync(`completions/${file}`, "utf8"));
  }
  expect((await runBinary(["completions", "csh"])).stderr).toContain("choose from bash, fish, zsh");
});

for (const [shell, { start, load }] of Object.entries(SHELLS)) {
  const needs = shell === "bash" ? ["tmux"] : ["tmux", shell];
  testNeeding(...needs)(`${shell} completes commands, flags, files, and the words of a running router`, async () => {
    const router = await startRouter("create loopback interface instance 42");
    const pane = await openPane();
    await pane.tmux(["resize-window", "-x", "200"]);
    await pane.press(`PATH=${dirname(BINARY)}:$PATH ${start}`, "Enter", `${load}; echo lo''aded`, "Enter");
    await pane.shows(/^loaded$/m);
    const steps = [
      ["vpp ct", "vpp ctl"],
      ["--js", "ctl --json"],
      [`-s ${router.folder}/cl`, router.socket],
      ["sho", "sock show"],
      ["interface loo", "show interface loop42"],
    ];
    for (const [typed, completed] of steps) {
      await pane.press(typed, "Tab");
      await pane.shows(new RegExp(`${RegExp.escape(completed)}$`));
    }
    await pane.press("Enter");
    await pane.shows('"name": "loop42"');
  });
}
