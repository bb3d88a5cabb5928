import { macAddress } from "../../api/addresses.ts";
import { request } from "../../api/declare.ts";
import { bool, u32 } from "../../api/scalars.ts";
import { onInterface } from "../../net/interface/messages.ts";

export const loopbackMessages = {
  create_loopback: request(
    "Create a loopback interface. Zeros mean the usual address.",
    { mac_address: macAddress },
    onInterface,
  ),
  create_loopback_instance: request(
    "Create a loopback interface with a certain number in its name.",
    { mac_address: macAddress, is_specified: bool, user_instance: u32 },
    onInterface,
  ),
  delete_loopback: request("Delete a loopback interface.", onInterface),
};
