/** What an IPv4-only network offers in tests. */
import { join } from "node:path";
import { eventually, scratchFolder } from "./binary.ts";

/** Starts dnsmasq on a host, with no upstream and no file outside a scratch folder. Returns its process and its leases. */
export async function startDnsmasq(host, ...options) {
  const leases = join(scratchFolder(), "leases");
  const sealed = ["--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--local=/test/"];
  const child = host.start(["dnsmasq", ...sealed, `--dhcp-leasefile=${leases}`, ...options]);
  await untilListening(host, 53);
  return { child, leases };
}

function untilListening(host, port) {
  return eventually(async () => (await host.run(`ss -Hltn sport = :${port}`)) !== "");
}

const SERVERS = `
  const udp = await Bun.udpSocket({ port: 7, socket: { data: (socket, data, port, from) => socket.send(data, port, from) } });
  Bun.serve({
    hostname: "0.0.0.0",
    port: 80,
    fetch: (request, server) => new Response(request.body ?? "hello, " + server.requestIP(request).address),
  });`;

/** On IPv4 alone: UDP echo on port 7, and a web server that greets its client or sends back what it posts. */
export async function startServers(host) {
  host.start([process.execPath, "-e", SERVERS]);
  await untilListening(host, 80);
}

/** A shell command that sends a datagram to port 7, and prints "intact" if it comes back. */
export function udpEcho(name, size) {
  const program = `
    const sent = require("crypto").randomBytes(${size});
    const socket = require("dgram").createSocket("udp6").on("message", (back) => {
      console.log(back.equals(sent) ? "intact" : "damaged");
      process.exit();
    });
    setInterval(() => socket.send(sent, 7, "${name}"), 100);
    setTimeout(() => process.exit(1), 20000);`;
  return [process.execPath, "-e", program].map(Bun.$.escape).join(" ");
}
