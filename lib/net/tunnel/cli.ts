/** The words that commands for tunnels have in common. */
import { flag } from "../../cli/args.ts";
import { choice, type Value } from "../../cli/values.ts";
import { DSCPS, type Dscp, TUNNEL_OPTION_NAMES, TUNNEL_OPTIONS, type Tunnel, type TunnelOption } from "./tunnel.ts";

export const tunnelOption: Value<TunnelOption | "none"> = {
  ...choice({ none: "no option", ...TUNNEL_OPTIONS }),
  label: "<tunnel-flag>",
};

const dscpHelp = Object.keys(DSCPS).map((name) => [name, "the outer header's DSCP"]);
export const dscpName: Value<Dscp> = { ...choice<Dscp>(Object.fromEntries(dscpHelp)), label: "<dscp>" };

export const modeArgs = {
  isPointToPoint: flag("p2p", "one peer, as is the default"),
  isMultipoint: flag("p2mp|mp", "not supported"),
};

export function optionsAmong(given: readonly string[]): TunnelOption[] {
  return TUNNEL_OPTION_NAMES.filter((option) => given.includes(option));
}

/** As in VPP, each name has a space after it, and "none" has not. */
export function formatOptions({ options }: Pick<Tunnel, "options">): string {
  return options.map((option) => `${option} `).join("") || "none";
}
