import { packetDrivers } from "../drivers/af-packet/index.ts";
import { loopbackDriver } from "../drivers/loopback/index.ts";
import { pgDriver } from "../drivers/pg/index.ts";
import { tapDriver } from "../drivers/tap/index.ts";
import { apiFeature } from "../features/api/index.ts";
import { handoffFeature } from "../features/handoff/index.ts";
import { statisticsFeature } from "../features/statistics/index.ts";
import { ethernetFeature } from "../net/ethernet/index.ts";
import { interfaceFeature } from "../net/interface/index.ts";
import { ipFeature } from "../net/ip/index.ts";
import type { Feature } from "../runtime/feature.ts";
import { engine } from "../runtime/index.ts";

export const BUILT_IN_FEATURES: readonly Feature[] = [
  engine,
  apiFeature,
  statisticsFeature,
  interfaceFeature,
  ethernetFeature,
  ipFeature,
  loopbackDriver,
  tapDriver,
  ...packetDrivers,
  handoffFeature,
  pgDriver,
];
