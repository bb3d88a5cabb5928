/** The host can reach addresses that no IPv4 packet may be routed to, such as 127.0.0.53. Each gets a stand-in. */
import { addressBytes, formatAddress, type IpAddress, literalPrefix, sameAddress } from "../../wire/address.ts";

/** They lie among the addresses that are set aside for protocols' own use (RFC 6890), where none is assigned. */
const FIRST = literalPrefix("192.0.0.32/32").value;
const MAX_STAND_INS = 128;
const LOOPBACK_NETWORK = 127;

export class StandIns {
  private readonly real: IpAddress[] = [];

  /** What the lab knows an address by. Past the limit that is the address itself, which is then out of reach. */
  for(address: IpAddress): IpAddress {
    if (address.family === 4 && addressBytes(address)[0] !== LOOPBACK_NETWORK) return address;
    let index = this.real.findIndex((each) => sameAddress(each, address));
    if (index < 0 && this.real.length < MAX_STAND_INS) index = this.real.push(address) - 1;
    return index < 0 ? address : { family: 4, value: FIRST + BigInt(index) };
  }

  behind(address: IpAddress): IpAddress {
    return this.real[Number(address.value - FIRST)] ?? address;
  }

  textBehind(address: IpAddress): string {
    return formatAddress(this.behind(address));
  }
}
