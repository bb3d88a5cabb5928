import { ApiError } from "../../api/errors.ts";
import type { Router } from "../../runtime/router.ts";
import { quoted, UserError } from "../../text/errors.ts";
import { addressBytes, type IpAddress, parseAddress, readAddress } from "../../wire/address.ts";
import { viewOf } from "../../wire/bytes.ts";
import { Code, questionFor, Type } from "./message.ts";
import { dnsMessages } from "./messages.ts";
import { Resolver } from "./resolver.ts";
import { reverseName } from "./reverse.ts";

const MAX_NAME_BYTES = 253;

function addressOf(bytes: number[], isIp6: number): IpAddress {
  return readAddress(viewOf(Uint8Array.from(bytes)), 0, isIp6 ? 6 : 4);
}

function bytesOf(text: string | undefined): number[] {
  const address = text === undefined ? undefined : parseAddress(text);
  return address ? [...addressBytes(address)] : [];
}

export function serveDnsMessages(router: Router): void {
  const resolver = router.get(Resolver);

  /** The first record of each type. It throws if there is none at all. */
  async function lookUp(name: string, types: ("A" | "AAAA" | "PTR")[]): Promise<(string | undefined)[]> {
    if (!resolver.isEnabled) throw new ApiError("NAME_RESOLUTION_NOT_ENABLED", "DNS is not enabled");
    if (resolver.serversInUse().length === 0) throw new ApiError("NO_NAME_SERVERS", "there is no name server");
    const lookups = types.map((type) => ({
      question: questionFor(name, Type[type]),
      wantsDnssec: false,
      isUnchecked: false,
    }));
    const replies = await Promise.all(lookups.map((lookup) => resolver.cache.get(lookup)));
    const found = replies.map(({ answers }, i) => answers.find(({ type }) => type === types[i])?.data.toString());
    if (found.some(Boolean)) return found;
    if (replies[0].code === Code.NXDOMAIN)
      throw new ApiError("NAME_SERVER_NO_SUCH_NAME", `${quoted(name)} does not exist`);
    const retval = replies[0].isConclusive ? "NAME_SERVER_NO_ADDRESSES" : "NAME_SERVER_NEXT_SERVER";
    throw new ApiError(retval, `no answer for ${quoted(name)}`);
  }

  router.api.serve(dnsMessages, {
    dns_enable_disable: ({ enable }) => resolver.setEnabled(enable !== 0),
    dns_name_server_add_del({ is_ip6, is_add, server_address }) {
      if (is_add) resolver.addNameServer(addressOf(server_address, is_ip6));
      else resolver.removeNameServer(addressOf(server_address, is_ip6));
    },
    async dns_resolve_name(request) {
      const name = String.fromCharCode(...request.name).replace(/\.?(\0.*)?$/s, "");
      const isName = name.length <= MAX_NAME_BYTES && name.split(".").every((label) => /^[!-~]{1,63}$/.test(label));
      if (!isName) throw new UserError(`${quoted(name)} is not a domain name`);
      const [ip4, ip6] = (await lookUp(name, ["A", "AAAA"])).map(bytesOf);
      return { ip4_set: Number(ip4.length > 0), ip6_set: Number(ip6.length > 0), ip4_address: ip4, ip6_address: ip6 };
    },
    async dns_resolve_ip({ is_ip6, address }) {
      const [name = ""] = await lookUp(reverseName(addressOf(address, is_ip6)), ["PTR"]);
      return { name: [...Buffer.from(name).subarray(0, MAX_NAME_BYTES)] };
    },
  });
}
