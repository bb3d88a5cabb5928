/** A program for test hosts. `serve` prints a port and echoes on it; `send ADDRESS PORT MEBIBYTES` checks the echo. */
import { randomBytes } from "node:crypto";
import { connect, createServer } from "node:net";

const [role, host, port, mebibytes] = process.argv.slice(2);

if (role === "serve") {
  const server = createServer({ allowHalfOpen: true }, (socket) => socket.pipe(socket));
  server.listen(0, "::", () => process.stdout.write(`${server.address().port}`));
} else {
  const sent = randomBytes(mebibytes * 2 ** 20);
  const socket = connect({ host, port: Number(port), allowHalfOpen: true, timeout: 30_000 });
  socket.on("timeout", () => socket.destroy(new Error("the transfer has stalled")));
  socket.end(sent);
  const echoed = Buffer.concat(await Array.fromAsync(socket));
  process.stdout.write(echoed.equals(sent) ? "intact" : `damaged: ${echoed.length} of ${sent.length} bytes came back`);
}
