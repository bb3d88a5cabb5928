import { refuseUnsupported } from "../../api/errors.ts";
import { option, optional, repeated, required } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { integer, ipAddress } from "../../cli/values.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import type { Fib } from "../../net/fib/fib.ts";
import type { Interfaces } from "../../net/interface/interfaces.ts";
import { dscpName, formatOptions, modeArgs, optionsAmong, tunnelOption } from "../../net/tunnel/cli.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { UserError } from "../../text/errors.ts";
import { formatAddress } from "../../wire/address.ts";
import type { IpipTunnel, IpipTunnels } from "./tunnels.ts";

export function tunnelLine({ source, destination, instance, table, dscp, options }: IpipTunnel): string {
  const start = scriptLine("create ipip tunnel", {
    src: formatAddress(source),
    dst: formatAddress(destination),
    instance,
    "outer-table-id": table.id !== 0 && table.id,
    dscp: dscp !== "CS0" && dscp,
  });
  return [start, ...options].join(" flags ");
}

export function ipipCommands(tunnels: IpipTunnels, interfaces: Interfaces, fib: Fib): Command[] {
  const index = integer(0, MAX_INTERFACES - 1);
  return [
    command("create ipip tunnel", {
      summary: "Create an IP-in-IP tunnel, and print its interface's name.",
      args: {
        source: required(option("src", ipAddress(), "this end")),
        destination: required(option("dst", ipAddress(), "the far end")),
        instance: option("instance", index, "the number in its name"),
        tableId: option("outer-table-id", fib.tableId(4, 6), "where the outer packets are routed"),
        options: repeated(option("flags", tunnelOption, "a rule for the outer header")),
        dscp: option("dscp", dscpName, "the outer header's DSCP"),
        ...modeArgs,
      },
      run({ source, destination, instance, tableId = 0, options, dscp = "CS0", isMultipoint }) {
        refuseUnsupported({ "a multipoint tunnel": isMultipoint });
        const table = fib.table(source.family, tableId);
        return tunnels.create(
          { source, destination, table, options: optionsAmong(options), dscp, hopLimit: 0 },
          instance,
        ).name;
      },
    }),
    command("delete ipip tunnel", {
      summary: "Delete an IP-in-IP tunnel, with its addresses, routes and protection.",
      args: {
        ownerIndex: option("sw_if_index", index, "its interface's index"),
        named: optional(interfaces.valueOf("tunnel", (each) => tunnels.of(each) !== undefined)),
      },
      run({ ownerIndex, named }) {
        const owner = ownerIndex === undefined ? named : tunnels.require(ownerIndex);
        if (!owner) throw new UserError("missing the tunnel", "give its name, or `sw_if_index <n>'");
        interfaces.delete(owner);
      },
    }),
    show("show ipip tunnel", {
      summary: "Show the IP-in-IP tunnels, or one of them.",
      args: { wanted: optional(index) },
      data({ wanted }) {
        const shown = tunnels.all().filter(({ instance }) => instance === (wanted ?? instance));
        if (wanted !== undefined && shown.length === 0) throw new UserError(`unknown index ${wanted}`);
        return shown.map(({ instance, owner, source, destination, table, options, dscp }) => ({
          instance,
          name: owner.name,
          index: owner.index,
          source: formatAddress(source),
          destination: formatAddress(destination),
          table: table.id,
          options,
          dscp,
        }));
      },
      text: (rows) =>
        rows.length === 0
          ? "No IPIP tunnels configured..."
          : rows.map(
              (row) =>
                `[${row.instance}] instance ${row.instance} src ${row.source} dst ${row.destination} table-ID ${row.table}` +
                ` sw-if-idx ${row.index} flags [${formatOptions(row)}] dscp ${row.dscp}`,
            ),
    }),
  ];
}
