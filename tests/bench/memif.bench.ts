import { allowedCores } from "../../lib/system/cpu.ts";
import { eventually, scratchFolder, startRouter } from "../support/binary.ts";
import { udpStream } from "./measure.ts";

const ROUND_MS = 700;
const ROUNDS = 6;

/** One router makes packets and routes them into memif. The other, on a core of its own, routes them on to pg0. */
function twoRouters({ size, mode, senderRole = "slave" }) {
  return async () => {
    const socket = `${scratchFolder()}/memif.sock`;
    const start = (role, host, core) =>
      startRouter(
        `create memif socket id 1 filename ${socket}
        create interface memif socket-id 1 ${role} hw-addr 02:00:00:00:09:0${host}
        create packet-generator interface pg0
        set interface mac address pg0 02:00:00:00:00:01
        set interface rx-mode memif1/0 ${mode}
        set interface ip address memif1/0 10.9.0.${host}/24
        set interface ip address pg0 10.${host}.0.1/24
        set interface state memif1/0 up
        set interface state pg0 up
        set ip neighbor memif1/0 10.9.0.${3 - host} 02:00:00:00:09:0${3 - host} static
        set ip neighbor pg0 10.${host}.0.2 02:00:00:00:00:02 static
        ip route add 10.${3 - host}.0.0/24 via 10.9.0.${3 - host}`,
        { startup: `cpu { main-core ${core} }` },
      );
    const cores = allowedCores();
    const sender = await start(senderRole, 1, cores[0]);
    const receiver = await start(senderRole === "slave" ? "master" : "slave", 2, cores.at(-1));
    await eventually(async () => (await sender.cli("show memif")).includes(" connected"));
    await sender.cli(`${udpStream("10.1.0.2 -> 10.2.0.2", { size })}\npacket-generator enable`);
    const rates = [];
    while (rates.length < ROUNDS) {
      const table = await receiver.cli(`clear runtime\nwait ${ROUND_MS / 1000}\nshow runtime`);
      rates.push(/^pg0-tx\s+\D+\d+\s+(\d+)/m.exec(table)[1] / /^Time ([\d.]+)/m.exec(table)[1]);
    }
    const best = Math.max(...rates);
    return `${(best / 1e6).toFixed(1)} Mpps, ${((best * size * 8) / 1e9).toFixed(1)} Gbit/s`;
  };
}

export const cases = {
  "memif-64": twoRouters({ size: 64, mode: "polling" }),
  "memif-64-to-slave": twoRouters({ size: 64, mode: "polling", senderRole: "master" }),
  "memif-64-interrupt": twoRouters({ size: 64, mode: "interrupt" }),
  "memif-1500": twoRouters({ size: 1500, mode: "polling" }),
};
