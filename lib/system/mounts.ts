/** A view of the file system for the calling thread and the programs that it starts. Nobody else sees it. */
import { chmodSync, writeFileSync } from "node:fs";
import { check, cString, libc } from "./libc.ts";

const CLONE_NEWNS = 0x20000;
const [MS_BIND, MS_REC, MS_SLAVE, MNT_DETACH] = [0x1000, 0x4000, 0x80000, 2];
/** Any folder will do, since it is hidden only for a moment. This one is always there. */
const STAGE = "/dev";

function mount(source: string, target: string, flags: number): void {
  check(libc.mount(cString(source), cString(target), cString("tmpfs"), flags, null), `mount on ${target}`, "root");
}

/** Gives files that exist other contents, and makes folders look empty. Nothing is written to a disk. */
export function replaceFiles(contents: Readonly<Record<string, string>>, emptied: readonly string[]): void {
  check(libc.unshare(CLONE_NEWNS), "create a mount namespace", "root");
  mount("none", "/", MS_REC | MS_SLAVE);
  mount("tmpfs", STAGE, 0);
  try {
    for (const [index, [path, text]] of Object.entries(contents).entries()) {
      writeFileSync(`${STAGE}/${index}`, text);
      chmodSync(`${STAGE}/${index}`, 0o644);
      mount(`${STAGE}/${index}`, path, MS_BIND);
    }
  } finally {
    libc.umount2(cString(STAGE), MNT_DETACH);
  }
  for (const folder of emptied) mount("tmpfs", folder, 0);
}
