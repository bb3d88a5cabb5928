/** NAT64's part of the running configuration. */
import { scriptLine } from "../../runtime/running-config.ts";
import { formatAddress, formatPrefix } from "../../wire/address.ts";
import { type Nat64, SIDES } from "./nat64.ts";
import type { OutsideAddress } from "./pool.ts";
import { DEFAULT_SETTINGS, LIMIT_WORDS, type Settings, TIMEOUT_WORDS } from "./settings.ts";
import { KINDS, kindOf, OTHER } from "./tables.ts";

function* settingLines(settings: Settings): Generator<string> {
  const changed = (name: keyof Settings): number | false => settings[name] !== DEFAULT_SETTINGS[name] && settings[name];
  const valuesOf = (words: Record<string, string>): Record<string, number | false> =>
    Object.fromEntries(Object.entries(words).map(([name, word]) => [word, changed(name as keyof Settings)]));
  const commands = {
    timeouts: valuesOf(TIMEOUT_WORDS),
    limits: valuesOf(LIMIT_WORDS),
    translation: {
      "strict-well-known-prefix": settings.isStrict !== 0 && "on",
      "other-protocols": settings.translatesOthers === 0 && "off",
      "lowest-ipv6-mtu": changed("lowestIp6Mtu"),
    },
  };
  for (const [name, values] of Object.entries(commands)) {
    if (Object.values(values).some((value) => value !== false)) yield scriptLine(`set nat64 ${name}`, values);
  }
}

function* poolLines(listed: readonly OutsideAddress[]): Generator<string> {
  for (let first = 0, last = 0; first < listed.length; first = ++last) {
    const { address, tenant } = listed[first];
    const continues = (next: OutsideAddress | undefined): boolean =>
      next?.address.value === listed[last].address.value + 1n && next.tenant === tenant;
    while (continues(listed[last + 1])) last++;
    const rest = { "-": last > first && formatAddress(listed[last].address), "tenant-vrf": tenant?.id };
    yield scriptLine(`nat64 add pool address ${formatAddress(address)}`, rest);
  }
}

export function nat64Lines(nat64: Nat64): string[] {
  const prefixes = Array.from(nat64.prefixes, ([{ id }, prefix]) =>
    scriptLine(`nat64 add prefix ${formatPrefix(prefix)}`, { "tenant-vrf": id !== 0 && id }),
  );
  const statics = Array.from(nat64.statics.values(), ({ host, hostPort, address, port, protocol, table }) => {
    const name = kindOf(protocol) === OTHER ? protocol : KINDS[kindOf(protocol)];
    const ends = `${formatAddress(host)} ${hostPort} ${formatAddress(address)} ${port}`;
    return scriptLine(`nat64 add static bib ${ends} ${name}`, { vrf: table.id !== 0 && table.id });
  });
  const lines = [
    ...settingLines(nat64.settings),
    ...prefixes.sort(),
    ...poolLines(nat64.pool.members().filter(({ isListed }) => isListed)),
    ...Array.from(nat64.pool.followed, (link) => `nat64 add interface address ${link.interface.name}`).sort(),
    ...statics.sort(),
    ...SIDES.flatMap((side) =>
      Array.from(nat64.links[side], (link) => `set interface nat64 ${side} ${link.interface.name}`).sort(),
    ),
  ];
  return lines.length > 0 ? ["nat64 plugin enable", ...lines] : [];
}
