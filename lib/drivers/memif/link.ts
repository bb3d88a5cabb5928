/** One connection on a control socket, from its first message to its end, with all that it has acquired. */
import { readSocket } from "../../system/input-signal.ts";
import { libc, NO_DESCRIPTOR } from "../../system/libc.ts";
import { receiveMessage, sendMessage } from "../../system/message-socket.ts";
import { messageOf, UserError } from "../../text/errors.ts";
import { oneLine } from "../../text/format.ts";
import { decode, encode, type Message } from "./protocol.ts";
import type { Rings } from "./rings.ts";

export type Incoming = Message & { readonly descriptor: number };
/** One side of the handshake. It yields to get the next message, and throws a `UserError` to end the link. */
export type Handshake<Result = void> = Generator<undefined, Result, Incoming>;

export interface Ending {
  readonly reason: string;
  /** The reason is the peer's own. */
  readonly isRemote: boolean;
}

export interface LinkOwner {
  shakeHands(link: Link): Handshake;
  /** The data plane must have let go of the link when this returns. */
  onEnd(link: Link, ending: Ending): void;
  onFault(error: unknown): void;
}

export class Link {
  readonly fd: number;
  readonly startSeconds: number;
  /** There from the moment that the master has accepted the slave. */
  rings: Rings | undefined;
  remoteName: string | undefined;
  remoteInterface: string | undefined;
  isConnected = false;
  private readonly owner: LinkOwner;
  private readonly handshake: Handshake;
  private readonly descriptors: number[] = [];
  private closeSocket: (() => void) | undefined;

  constructor(fd: number, startSeconds: number, owner: LinkOwner) {
    this.fd = fd;
    this.startSeconds = startSeconds;
    this.owner = owner;
    this.closeSocket = readSocket(fd, () => this.readOne());
    this.handshake = owner.shakeHands(this);
    this.handshake.next();
  }

  /** A peer that is gone shows when its socket is read, and one that reads nothing runs out of time. */
  send(message: Message, descriptor?: number): void {
    sendMessage(this.fd, encode(message), descriptor);
  }

  /** Closes a descriptor when the link ends. */
  keep(descriptor: number): number {
    this.descriptors.push(descriptor);
    return descriptor;
  }

  end(reason: string, isRemote = false): void {
    const { closeSocket } = this;
    if (!closeSocket) return;
    this.closeSocket = undefined;
    this.owner.onEnd(this, { reason: oneLine(reason), isRemote });
    if (!isRemote) this.send({ type: "disconnect", code: 0, reason });
    closeSocket();
    this.rings?.release();
    for (const descriptor of this.descriptors) libc.close(descriptor);
  }

  private readOne(): boolean {
    const received = receiveMessage(this.fd);
    if (!received) return false;
    const { bytes, descriptor } = received;
    if (descriptor !== NO_DESCRIPTOR) this.keep(descriptor);
    try {
      if (bytes.length === 0) throw new UserError(this.rings?.fault ?? "the peer has closed the socket");
      const message = decode(bytes);
      if (message.type === "disconnect") this.end(message.reason, true);
      else if (this.isConnected) throw new UserError(`unexpected ${message.type} message`);
      else this.handshake.next({ ...message, descriptor });
    } catch (error) {
      if (!(error instanceof UserError)) this.owner.onFault(error);
      this.end(messageOf(error));
    }
    return true;
  }
}
