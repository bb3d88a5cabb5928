import { ROUTER_MAC, transportFrame } from "../../support/frames.ts";
import { testRouter } from "../../support/router.ts";

/** `in` is 10.0.0.254/24, and 10.0.1.0/24 lies behind `out`. */
export const NETWORK = `
  create test-interface in mac ${ROUTER_MAC}
  create test-interface out mac 02:00:00:00:01:01
  set interface state in up
  set interface state out up
  set interface ip address in 10.0.0.254/24
  set interface ip address out 192.0.2.1/24
  set ip neighbor in 10.0.0.1 02:00:00:00:00:02
  set ip neighbor out 192.0.2.2 02:00:00:00:01:02
  ip route add 10.0.1.0/24 via 192.0.2.2 out`;

export const ROUTED = 0x101;
export const UNROUTED = 0x201;
export const OWN = 254;

export function network(script = "", options = {}) {
  return testRouter(`${NETWORK}\n${script}`, options);
}

/** A UDP frame between two hosts of 10.0.0.0/16. */
export function datagram(from = 1, to = ROUTED, options = {}) {
  return transportFrame({ isTcp: false, hosts: [from, to], ...options }).bytes;
}
