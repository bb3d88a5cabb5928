/** The router's side of a session with `vpp ctl`. */
import type { Terminal } from "../../cli/session.ts";
import type { Channel } from "../../cli/socket/channel.ts";
import { messagesOf, type Reply, type Request, sendMessage } from "../../cli/socket/protocol.ts";
import type { LocalLink } from "../local-link.ts";
import { screenSize } from "../screen-size.ts";

const PROGRESS_MS = 50;

/** Anyone who may open the socket can send anything. */
function isRequest(message: unknown): message is Request {
  const { kind, text, directory, size } = Object(message);
  if (kind === "run" || kind === "complete") return typeof text === "string";
  if (kind === "setup") return typeof directory === "string" && directory.startsWith("/");
  return kind === "interrupt" || (kind === "resize" && [size?.columns, size?.rows].every(Number.isInteger));
}

export async function serveCtl(channel: Channel, link: LocalLink): Promise<void> {
  const send = (reply: Reply): Promise<void> | undefined => sendMessage(channel, reply);
  let isResting = false;
  const terminal: Terminal = {
    write: (text, isLive) => send({ kind: "output", text, isLive }),
    draw: (lines) => send({ kind: "screen", lines }),
    async progress(label, fraction) {
      if (isResting) return;
      isResting = true;
      await Promise.all([send({ kind: "progress", label, fraction }), Bun.sleep(PROGRESS_MS)]);
      isResting = false;
    },
  };
  const answer = async (kind: "run" | "complete", text: string): Promise<void> => {
    if (kind === "run") await send({ kind: "outcome", outcome: await link.run(text, terminal) });
    else await send({ kind: "completion", completion: await link.complete(text) });
  };
  send({ kind: "greeting", greeting: link.greeting });
  // The loop goes on while a command runs, so that it can be interrupted.
  let answering = Promise.resolve();
  for await (const request of messagesOf(channel)) {
    if (!isRequest(request)) break;
    if (request.kind === "interrupt") link.interrupt();
    else if (request.kind === "resize") link.resize(screenSize(request.size.columns, request.size.rows));
    else if (request.kind === "setup") {
      link.session.directory = request.directory;
      link.session.wantsJson = request.wantsJson === true;
    } else {
      await answering;
      answering = answer(request.kind, request.text);
    }
  }
  link.close();
  await answering;
}
