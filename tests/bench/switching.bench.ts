import { forwarding, TWO_PORTS, udpStream } from "./measure.ts";

const STREAM = udpStream("10.0.0.2 -> 16.0.0.1 - 16.0.0.254");
const BRIDGED = `${TWO_PORTS}
  set interface l2 bridge pg0 1
  set interface l2 bridge pg1 1`;
const HOSTS = 65536;
const macOf = (host) => `0400.0000.${host.toString(16)}`;

export const cases = {
  l2xc: forwarding(`${TWO_PORTS}\nset interface l2 xconnect pg0 pg1\n${STREAM}`),
  l2bd: forwarding(`${BRIDGED}\nl2fib add 02:00:00:00:00:01 1 pg1 static\n${STREAM}`),
  // Every frame has another source and destination than the one before.
  "l2bd-64k": forwarding(() =>
    [
      BRIDGED,
      ...Array.from({ length: HOSTS }, (_, host) => `l2fib add ${macOf(host)} 1 pg1 static`),
      STREAM.replace(/02:\S+ -> 02:\S+/, `0200.0001.0 - 0200.0001.ffff -> ${macOf(0)} - ${macOf(HOSTS - 1)}`),
    ].join("\n"),
  ),
};
