import { packetDrivers } from "../drivers/af-packet/index.ts";
import { loopbackDriver } from "../drivers/loopback/index.ts";
import { memifDriver } from "../drivers/memif/index.ts";
import { pgDriver } from "../drivers/pg/index.ts";
import { tapDriver } from "../drivers/tap/index.ts";
import { aclFeature } from "../features/acl/index.ts";
import { apiFeature } from "../features/api/index.ts";
import { captureFeature } from "../features/capture/index.ts";
import { classifyFeature } from "../features/classify/index.ts";

import { cryptoFeature } from "../features/crypto/index.ts";

import { dhcpFeature } from "../features/dhcp/index.ts";
import { dnsFeature } from "../features/dns/index.ts";

import { eventLogFeature } from "../features/event-log/index.ts";

import { handoffFeature } from "../features/handoff/index.ts";
import { hqosFeature } from "../features/hqos/index.ts";
import { ipipFeature } from "../features/ipip/index.ts";
import { ipsecFeature } from "../features/ipsec/index.ts";
import { l2Feature } from "../features/l2/index.ts";
import { labFeature } from "../features/lab/index.ts";
import { nat64Feature } from "../features/nat64/index.ts";
import { pingFeature } from "../features/ping/index.ts";
import { statisticsFeature } from "../features/statistics/index.ts";
import { svsFeature } from "../features/svs/index.ts";
import { tracePathFeature } from "../features/trace-path/index.ts";
import { advertisementFeature } from "../net/advertisement/index.ts";
import { ethernetFeature } from "../net/ethernet/index.ts";
import { fibFeature } from "../net/fib/index.ts";
import { interfaceFeature } from "../net/interface/index.ts";
import { ipFeature } from "../net/ip/index.ts";
import { mldFeature } from "../net/mld/index.ts";
import { neighborFeature } from "../net/neighbor/index.ts";
import { reassemblyFeature } from "../net/reassembly/index.ts";
import type { Feature } from "../runtime/feature.ts";
import { engine } from "../runtime/index.ts";
import { shellFeature } from "../shell/index.ts";

export const BUILT_IN_FEATURES: readonly Feature[] = [
  engine,
  apiFeature,
  statisticsFeature,
  interfaceFeature,
  ethernetFeature,
  fibFeature,
  ipFeature,
  neighborFeature,
  mldFeature,
  advertisementFeature,
  reassemblyFeature,
  pingFeature,
  dhcpFeature,
  nat64Feature,
  dnsFeature,
  labFeature,
  loopbackDriver,
  tapDriver,
  ...packetDrivers,
  memifDriver,
  l2Feature,
  aclFeature,
  svsFeature,
  handoffFeature,
  pgDriver,
  shellFeature,
  classifyFeature,
  captureFeature,
  eventLogFeature,
  tracePathFeature,
  cryptoFeature,
  ipipFeature,
  ipsecFeature,
  hqosFeature,
];
