/** The commands that create and protect tunnel interfaces. */
import { refuseUnsupported } from "../../api/errors.ts";
import { flag, option, repeated } from "../../cli/args.ts";
import { type Command, command } from "../../cli/command.ts";
import { integer } from "../../cli/values.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import { modeArgs } from "../../net/tunnel/cli.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import { IpsecInterfaces } from "./interfaces.ts";
import { Protections } from "./protections.ts";
import { SaDatabase } from "./sad.ts";
import { change } from "./spd-cli.ts";
import { idAmong } from "./values.ts";

export function tunnelCommands(router: Router): Command[] {
  const [interfaces, ipsecInterfaces, protections] = [
    router.get(Interfaces),
    router.get(IpsecInterfaces),
    router.get(Protections),
  ];
  const saId = idAmong("<sa-id>", () => router.get(SaDatabase).all());
  return [
    command("ipsec itf create", {
      summary: "Create a tunnel interface whose outer header comes from its SAs, and print its name.",
      args: { instance: option("instance", integer(0, MAX_INTERFACES - 1), "the number in its name"), ...modeArgs },
      run({ instance, isMultipoint }) {
        refuseUnsupported({ "a multipoint tunnel": isMultipoint });
        return ipsecInterfaces.create(instance).name;
      },
    }),
    command("ipsec itf delete", {
      summary: "Delete an IPsec interface, with its addresses, routes and protection.",
      args: { owner: interfaces.valueOf("ipsec interface", (each) => ipsecInterfaces.has(each)) },
      run: ({ owner }) => interfaces.delete(owner),
    }),
    command("ipsec tunnel protect", {
      summary: "Send all of a tunnel's packets through ESP, or change its SAs in one step.",
      args: {
        owner: interfaces.valueOf("tunnel", (each) => protections.canProtect(each)),
        inboundIds: repeated(option("sa-in|input-sa", saId, "an SA that it receives with")),
        outboundId: option("sa-out|output-sa", saId, "the SA that it sends with"),
        awaitsSas: flag("await-sa", "the SAs need not exist yet"),
        change,
      },
      run({ owner, inboundIds, outboundId, awaitsSas, change }) {
        if (change === "del") protections.unprotect(owner);
        else if (outboundId !== undefined) protections.protect({ owner, inboundIds, outboundId }, awaitsSas);
        else throw new UserError("missing the outbound SA", "give the SAs as in `sa-in 20 sa-out 10'");
      },
    }),
  ];
}
