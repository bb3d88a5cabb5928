/** A real terminal: a tmux server of the test's own, with one pane that runs `sh`. */
import { join } from "node:path";
import { afterThisTest, eventually, runProgram, scratchFolder } from "./binary.ts";

export class Pane {
  folder = scratchFolder();
  server = ["tmux", "-u", "-f", "/dev/null", "-S", join(this.folder, "tmux")];

  async tmux(args, options) {
    const { stdout, stderr, status } = await runProgram([...this.server, ...args], options);
    if (status !== 0) throw new Error(stderr);
    return stdout;
  }

  /** Keys as tmux names them, such as "Enter" and "C-r". Any other string is typed as it is. */
  async press(...keys) {
    for (const key of keys) await this.tmux(["send-keys", "--", key]);
  }

  /** With `isMarked` the terminal says that it is a paste, if the program has asked for that. */
  async paste(text, isMarked) {
    await this.tmux(["load-buffer", "-"], { input: text });
    await this.tmux(["paste-buffer", ...(isMarked ? ["-p"] : [])]);
  }

  /** The screen without its empty end. `flags` are those of capture-pane: "-S-" adds the scrollback, "-e" colours. */
  async screen(...flags) {
    return (await this.tmux(["capture-pane", "-p", ...flags])).trimEnd();
  }

  /** Waits until the screen holds a string or matches a pattern, and returns it. */
  shows(wanted, ...flags) {
    const probe = async () => {
      const screen = await this.screen(...flags);
      return (typeof wanted === "string" ? screen.includes(wanted) : wanted.test(screen)) && screen;
    };
    return eventually(probe, async () => `${wanted} on this screen:\n${await this.screen()}`);
  }

  /** Waits until the last line of the screen is `line`. */
  endsWith(line) {
    return this.shows(new RegExp(`(^|\n)${RegExp.escape(line)}$`));
  }

  /** One of tmux's formats, such as "alternate_on". */
  async state(name) {
    return (await this.tmux(["display-message", "-p", `#{${name}}`])).trim();
  }

  /** Starts a command in `sh`, and waits for the router's prompt. */
  async launch(command) {
    await this.press(`clear; ${command}`, "Enter");
    await this.endsWith("vpp#");
  }
}

/** An 80 by 24 terminal at the prompt of `sh`, or of the router that `command` reaches. Its home is a folder of its own. */
export async function openPane(command) {
  const pane = new Pane();
  const env = { ...process.env, HOME: pane.folder, XDG_STATE_HOME: "", NO_COLOR: "", PS1: "$ ", TMUX: "" };
  await pane.tmux(["new-session", "-d", "-x", "80", "-y", "24", "-c", pane.folder, "sh"], { env });
  afterThisTest(() => Bun.spawn([...pane.server, "kill-server"]).exited);
  await pane.shows(/[$#]$/);
  if (command) await pane.launch(command);
  return pane;
}
