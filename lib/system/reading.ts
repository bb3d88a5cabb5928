/** Gives a non-blocking socket to the event loop, which then owns it. Returns what closes it. */
export function readInBackground(fd: number, onData: (data: Buffer) => void, onClose = (): void => {}): () => void {
  // Bun takes a descriptor here. Its typings have the options, but not the overload.
  const options: Bun.FdSocketOptions = { fd, socket: { data: (_, data) => onData(data), close: onClose } };
  const socket = Bun.connect(options as unknown as Bun.UnixSocketOptions);
  return () => void socket.then((opened) => opened.terminate());
}
