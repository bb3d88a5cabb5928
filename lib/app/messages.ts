/** All the built-in messages, for clients. It imports nothing of the router itself. */

import { sessionMessages } from "../api/session-messages.ts";
import { afPacketMessages } from "../drivers/af-packet/messages.ts";
import { loopbackMessages } from "../drivers/loopback/messages.ts";
import { memifMessages } from "../drivers/memif/messages.ts";
import { pgMessages } from "../drivers/pg/messages.ts";
import { tapMessages } from "../drivers/tap/messages.ts";
import { aclMessages } from "../features/acl/messages.ts";
import { systemMessages } from "../features/api/messages.ts";
import { captureMessages } from "../features/capture/messages.ts";
import { classifyMessages } from "../features/classify/messages.ts";

import { cryptoMessages } from "../features/crypto/messages.ts";
import { dhcpMessages } from "../features/dhcp/messages.ts";
import { dnsMessages } from "../features/dns/messages.ts";
import { hqosMessages } from "../features/hqos/messages.ts";
import { ipipMessages } from "../features/ipip/messages.ts";
import { ipsecMessages } from "../features/ipsec/messages.ts";

import { l2Messages, macEventMessages, patchMessages } from "../features/l2/messages.ts";

import { nat64Messages } from "../features/nat64/messages.ts";
import { pingMessages } from "../features/ping/messages.ts";
import { svsMessages } from "../features/svs/messages.ts";
import { advertisementMessages } from "../net/advertisement/messages.ts";
import { ethernetMessages } from "../net/ethernet/messages.ts";
import { fibMessages } from "../net/fib/messages.ts";
import { interfaceMessages } from "../net/interface/messages.ts";
import { ipMessages } from "../net/ip/messages.ts";
import { neighborEventMessages, neighborMessages, proxyMessages } from "../net/neighbor/messages.ts";
import { reassemblyMessages } from "../net/reassembly/messages.ts";

export const MESSAGES = {
  ...sessionMessages,
  ...systemMessages,
  ...interfaceMessages,
  ...ethernetMessages,
  ...loopbackMessages,
  ...tapMessages,
  ...afPacketMessages,
  ...memifMessages,
  ...pgMessages,
  ...ipMessages,
  ...fibMessages,
  ...neighborMessages,
  ...neighborEventMessages,
  ...proxyMessages,
  ...advertisementMessages,
  ...reassemblyMessages,
  ...aclMessages,
  ...classifyMessages,
  ...svsMessages,
  ...l2Messages,
  ...macEventMessages,
  ...patchMessages,
  ...pingMessages,
  ...dhcpMessages,
  ...nat64Messages,
  ...cryptoMessages,
  ...ipipMessages,
  ...ipsecMessages,
  ...dnsMessages,
  ...captureMessages,
  ...hqosMessages,
};
