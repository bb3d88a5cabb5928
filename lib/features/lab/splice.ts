/** Joins two TCP sockets, so that each passes on the other's bytes, its end, and its reset. */

/** One socket, and what waits to be written to it. */
export class End {
  peer: End = this;
  private socket: Bun.Socket<End> | undefined;
  private unwritten: Buffer = Buffer.alloc(0);
  private isFinished = false;
  private isShut = false;
  private readonly onRead: (byteCount: number) => void;

  constructor(onRead: (byteCount: number) => void) {
    this.onRead = onRead;
  }

  attach(socket: Bun.Socket<End>): void {
    this.socket = socket;
    socket.data = this;
    socket.setNoDelay(true);
    this.flush();
  }

  receive(data: Buffer): void {
    this.onRead(data.length);
    this.peer.unwritten = Buffer.concat([this.peer.unwritten, data]);
    this.peer.flush();
  }

  /** No more will be read. */
  finish(): void {
    this.peer.isFinished = true;
    this.peer.flush();
  }

  reset(): void {
    this.socket?.terminate();
    this.peer.socket?.terminate();
  }

  /** The other socket is read only as fast as this one takes it. */
  flush(): void {
    const { socket, peer } = this;
    const written = socket && this.unwritten.length > 0 ? socket.write(this.unwritten) : 0;
    if (written < 0) this.reset();
    this.unwritten = this.unwritten.subarray(Math.max(0, written));
    if (this.unwritten.length > 0) peer.socket?.pause();
    else if (!this.isFinished) peer.socket?.resume();
    if (!socket || this.unwritten.length > 0 || !this.isFinished || this.isShut) return;
    this.isShut = true;
    socket.shutdown();
  }
}

/** A socket that has not been attached has no data. */
export const SPLICE_HANDLERS: Bun.SocketHandler<End> = {
  data: (socket, data) => socket.data?.receive(data),
  drain: (socket) => socket.data?.flush(),
  end: (socket) => socket.data?.finish(),
  close: (socket, error) => (error ? socket.data?.reset() : socket.data?.finish()),
  error: (socket) => socket.data?.reset(),
};
