import { addressBytes, type IpAddress, type IpPrefix, sameAddress } from "../../wire/address.ts";
import { isSpecialNetwork } from "../../wire/ip4.ts";
import { Option, type Reply } from "./message.ts";

export interface Offer {
  readonly address: IpAddress;
  readonly server: IpAddress;
}

/** Its times are on the router's clock, and Infinity if it never ends. */
export interface Lease extends Offer {
  readonly address: IpPrefix;
  readonly router: IpAddress | undefined;
  readonly nameServers: readonly IpAddress[];
  readonly startsAt: number;
  readonly renewsAt: number;
  readonly rebindsAt: number;
  readonly expiresAt: number;
}

const FOR_EVER = 0xffffffff;
/** So that no server can keep the client asking without a pause. */
const MIN_LEASE_SECONDS = 3;
const MIN_RENEWAL_SECONDS = 1;
const MAX_NAME_SERVERS = 8;

function isHost(address: IpAddress): boolean {
  return !isSpecialNetwork(addressBytes(address)[0]);
}

/** `knownServer` stands in if the reply names none. */
export function offerOf(reply: Reply, knownServer?: IpAddress): Offer | undefined {
  const [server = knownServer] = reply.addresses(Option.serverId);
  return server && isHost(server) && isHost(reply.address) ? { address: reply.address, server } : undefined;
}

/** With no mask, that of the address's class. */
function prefixLengthOf(reply: Reply): number | undefined {
  const mask = reply.number(Option.subnetMask);
  const [firstByte] = addressBytes(reply.address);
  if (mask === undefined) return firstByte < 128 ? 8 : firstByte < 192 ? 16 : 24;
  const length = Math.clz32(~mask);
  return length > 0 && mask === 2 ** 32 - 2 ** (32 - length) ? length : undefined;
}

/** The lease runs from when it was asked for. The default times are those of RFC 2131 section 4.4.5. */
export function leaseOf(ack: Reply, knownServer: IpAddress | undefined, startsAt: number): Lease | undefined {
  const [offer, length, given] = [offerOf(ack, knownServer), prefixLengthOf(ack), ack.number(Option.leaseTime)];
  if (!offer || length === undefined || given === undefined) return undefined;
  const seconds = given === FOR_EVER ? Infinity : Math.max(given, MIN_LEASE_SECONDS);
  const timeBefore = (limit: number, code: number, share: number): number => {
    const named = ack.number(code) ?? Infinity;
    return named >= MIN_RENEWAL_SECONDS && named < Math.min(limit, FOR_EVER) ? named : Math.min(limit, share * seconds);
  };
  const rebinding = timeBefore(seconds, Option.rebindingTime, 0.875);
  return {
    address: { ...offer.address, length },
    server: offer.server,
    router: ack.addresses(Option.router).find((router) => isHost(router) && !sameAddress(router, offer.address)),
    nameServers: ack.addresses(Option.nameServer).filter(isHost).slice(0, MAX_NAME_SERVERS),
    startsAt,
    renewsAt: startsAt + timeBefore(rebinding, Option.renewalTime, 0.5),
    rebindsAt: startsAt + rebinding,
    expiresAt: startsAt + seconds,
  };
}
