/** Builds a Debian package from dist/vpp, in dist/ or in the folder that is given. */
import {
  chmodSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { $ } from "bun";
import manifest from "../package.json" with { type: "json" };

/** FD.io's package is `vpp`. Ours conflicts with it and replaces nothing, so dpkg never overwrites its files. */
const NAME = "vpp-ts";

const COPIES: Readonly<Record<string, string>> = {
  "usr/bin/vpp": "dist/vpp",
  "usr/share/bash-completion/completions/vpp": "completions/vpp.bash",
  "usr/share/zsh/vendor-completions/_vpp": "completions/_vpp",
  "usr/share/fish/vendor_completions.d/vpp.fish": "completions/vpp.fish",
  [`usr/share/${NAME}/startup.conf`]: "packaging/startup.conf",
  [`usr/share/doc/${NAME}/README.md`]: "README.md",
  [`usr/share/doc/${NAME}/docs`]: "docs",
  [`usr/share/doc/${NAME}/conf`]: "conf",
  [`lib/systemd/system/${NAME}.service`]: `packaging/${NAME}.service`,
  "DEBIAN/postinst": "packaging/postinst",
  "DEBIAN/prerm": "packaging/prerm",
};

const LINKS: Readonly<Record<string, string>> = {
  "usr/bin/vppctl": "vpp",
  "usr/share/bash-completion/completions/vppctl": "vpp",
  "usr/share/fish/vendor_completions.d/vppctl.fish": "vpp.fish",
  "usr/share/man/man1/vppctl.1.gz": "vpp.1.gz",
};

function controlFile(architecture: string): string {
  return `Package: ${NAME}
Version: ${manifest.version}
Architecture: ${architecture}
Maintainer: The ${NAME} project
Installed-Size: ${Math.ceil(statSync("dist/vpp").size / 1024)}
Depends: libc6, passwd
Recommends: libssl3 | libssl3t64
Conflicts: vpp
Section: net
Priority: optional
Description: vector packet processor that speaks FD.io VPP's CLI and API
 One executable that turns a Linux host into a router, an IPv6-only gateway,
 a firewall, an IPsec endpoint and a traffic shaper. It is independent of FD.io.
`;
}

const root = mkdtempSync(join(tmpdir(), `${NAME}-`));

function placeFor(path: string): string {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  return join(root, path);
}

try {
  const architecture = (await $`dpkg --print-architecture`.text()).trim();
  for (const [path, source] of Object.entries(COPIES)) cpSync(source, placeFor(path), { recursive: true });
  for (const [path, target] of Object.entries(LINKS)) symlinkSync(target, placeFor(path));
  writeFileSync(placeFor("usr/share/man/man1/vpp.1.gz"), Bun.gzipSync(readFileSync("packaging/vpp.1")));
  writeFileSync(placeFor("DEBIAN/control"), controlFile(architecture));
  for (const script of ["DEBIAN/postinst", "DEBIAN/prerm"]) chmodSync(join(root, script), 0o755);
  await $`chmod -R u=rwX,go=rX ${root}`;
  const file = join(process.argv[2] ?? "dist", `${NAME}_${manifest.version}_${architecture}.deb`);
  await $`dpkg-deb --root-owner-group -Zgzip -z6 --build ${root} ${file}`;
} finally {
  rmSync(root, { recursive: true });
}
