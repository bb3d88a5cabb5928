import { quoted } from "../text/errors.ts";
import { check, cString, libc, O_CLOEXEC, O_NONBLOCK, O_RDONLY } from "./libc.ts";

const CLONE_NEWNET = 0x40000000;

function pathOf(name: string): string {
  if (name.startsWith("/")) return name;
  const pid = /^pid:(\d+)$/.exec(name)?.[1];
  return pid ? `/proc/${pid}/ns/net` : `/var/run/netns/${name}`;
}

/** Calls `use` with a descriptor of a network namespace: a name from `ip netns`, `pid:N`, or a path. */
export function withNamespace<T>(name: string, use: (fd: number) => T): T {
  const flags = O_RDONLY | O_CLOEXEC | O_NONBLOCK;
  const fd = check(libc.open(cString(pathOf(name)), flags, 0), `open network namespace ${quoted(name)}`);
  try {
    return use(fd);
  } finally {
    libc.close(fd);
  }
}

/** Runs `work` with the calling thread in a namespace. What it opens there stays there. */
export function insideNamespace<T>(name: string | undefined, work: () => T): T {
  if (name === undefined) return work();
  return withNamespace("/proc/thread-self/ns/net", (home) =>
    withNamespace(name, (target) => {
      check(libc.setns(target, CLONE_NEWNET), `enter network namespace ${quoted(name)}`, "CAP_SYS_ADMIN");
      try {
        return work();
      } finally {
        check(libc.setns(home, CLONE_NEWNET), "return to the router's network namespace");
      }
    }),
  );
}

/** Makes an empty network namespace, and returns its path. It has no name, and ends with the process. */
export function createNamespace(): string {
  const own = "/proc/thread-self/ns/net";
  return withNamespace(own, (home) => {
    check(libc.unshare(CLONE_NEWNET), "create a network namespace", "root");
    const fd = libc.open(cString(own), O_RDONLY | O_CLOEXEC, 0);
    check(libc.setns(home, CLONE_NEWNET), "return to the router's network namespace");
    return `/proc/self/fd/${check(fd, "open the new network namespace")}`;
  });
}
