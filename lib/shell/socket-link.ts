import type { Completion } from "../cli/help.ts";
import type { Greeting, Link, Outcome } from "../cli/link.ts";
import type { ScreenSize, Terminal } from "../cli/session.ts";
import type { Channel } from "../cli/socket/channel.ts";
import { CTL_TERMINAL_TYPE, messagesOf, type Reply, sendMessage } from "../cli/socket/protocol.ts";
import { terminalTypeAnswer } from "../cli/socket/telnet.ts";
import { connectChannel } from "../cli/socket/transports.ts";
import { quoted, reasonOf, UserError } from "../text/errors.ts";

export const ROUTER_GONE = "the router has gone away";

function connectionError(address: string, error: NodeJS.ErrnoException): UserError {
  const hint =
    error.code === "EACCES"
      ? "only the router's user and the group of `unix { gid }' may open it"
      : "start the router, or name its socket with -s";
  return new UserError(`cannot connect to ${quoted(address)}: ${reasonOf(error)}`, hint);
}

/** A session with a router behind its CLI socket. */
export class SocketLink implements Link {
  readonly greeting: Greeting;
  readonly lost: Promise<void>;
  private readonly channel: Channel;
  private readonly replies: AsyncGenerator<Reply>;

  private constructor(channel: Channel, replies: AsyncGenerator<Reply>, greeting: Greeting) {
    this.channel = channel;
    this.replies = replies;
    this.greeting = greeting;
    this.lost = channel.ended;
  }

  static async open(address: string, wantsJson: boolean): Promise<SocketLink> {
    const channel = await connectChannel(address).catch((error) => Promise.reject(connectionError(address, error)));
    channel.write(terminalTypeAnswer(CTL_TERMINAL_TYPE));
    sendMessage(channel, { kind: "setup", directory: process.cwd(), wantsJson });
    const replies = messagesOf(channel) as AsyncGenerator<Reply>;
    const { value: first } = await replies.next();
    if (first?.kind === "greeting") return new SocketLink(channel, replies, first.greeting);
    channel.close();
    const hint = "it may be starting, stopping or full, or be FD.io VPP, which needs its own vppctl";
    throw new UserError(`the router at ${quoted(address)} gave no session`, hint);
  }

  async run(text: string, terminal: Terminal): Promise<Outcome> {
    sendMessage(this.channel, { kind: "run", text });
    for (;;) {
      const reply = await this.nextReply();
      if (reply.kind === "outcome") return reply.outcome;
      if (reply.kind === "output") await terminal.write(reply.text, reply.isLive);
      if (reply.kind === "progress") terminal.progress?.(reply.label, reply.fraction);
      if (reply.kind === "screen") await terminal.draw?.(reply.lines);
    }
  }

  async complete(text: string): Promise<Completion> {
    sendMessage(this.channel, { kind: "complete", text });
    for (;;) {
      const reply = await this.nextReply();
      if (reply.kind === "completion") return reply.completion;
    }
  }

  interrupt(): void {
    sendMessage(this.channel, { kind: "interrupt" });
  }

  resize(size: ScreenSize): void {
    sendMessage(this.channel, { kind: "resize", size });
  }

  close(): void {
    this.channel.close();
  }

  private async nextReply(): Promise<Reply> {
    const { value, done } = await this.replies.next();
    if (done) throw new UserError(ROUTER_GONE);
    return value;
  }
}
