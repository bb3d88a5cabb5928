/** Telnet (RFC 854), with the options for terminal type (RFC 1091) and window size (RFC 1073). */

const IAC = 255;
const DONT = 254;
const DO = 253;
const WONT = 252;
const WILL = 251;
const SB = 250;
const INTERRUPT_PROCESS = 244;
const SE = 240;

const ECHO = 1;
const SUPPRESS_GO_AHEAD = 3;
const TERMINAL_TYPE = 24;
const WINDOW_SIZE = 31;
const LINEMODE = 34;

const IS = 0;
const SEND = 1;
const CTRL_C = 3;
const MAX_OPTION_BYTES = 256;

/** What the router says first. The original vppctl sends its window size only when it is asked in this way. */
export const NEGOTIATION: Uint8Array = Uint8Array.from(
  [
    [IAC, WONT, LINEMODE, IAC, DONT, LINEMODE],
    [IAC, WILL, SUPPRESS_GO_AHEAD, IAC, DO, SUPPRESS_GO_AHEAD],
    [IAC, WILL, ECHO, IAC, DONT, ECHO],
    [IAC, DO, TERMINAL_TYPE, IAC, SB, TERMINAL_TYPE, SEND, IAC, SE],
    [IAC, DO, WINDOW_SIZE, IAC, SB, WINDOW_SIZE, SEND, IAC, SE],
  ].flat(),
);

export function terminalTypeAnswer(type: string): Uint8Array {
  return Uint8Array.of(IAC, SB, TERMINAL_TYPE, IS, ...Buffer.from(type), IAC, SE);
}

export interface TelnetEvents {
  /** Empty if the peer will not tell. */
  onTerminalType?(type: string): void;
  onWindowSize?(columns: number, rows: number): void;
  /** The peer has left echoing to us, and so sends each key as it is pressed. */
  onEchoAccepted?(): void;
}

/** Separates telnet's commands from the data around them, however the bytes are split. */
export class TelnetDecoder {
  private readonly events: TelnetEvents;
  private isAfterIac = false;
  /** WILL, WONT, DO or DONT, while its option is still to come. */
  private verb: number | undefined;
  private option: number[] | undefined;

  constructor(events: TelnetEvents) {
    this.events = events;
  }

  push(bytes: Uint8Array): Uint8Array {
    if (!this.isAfterIac && this.verb === undefined && !this.option && !bytes.includes(IAC)) return bytes;
    const data: number[] = [];
    for (const byte of bytes) {
      if (this.verb !== undefined) this.negotiate(byte);
      else if (this.isAfterIac) this.obey(byte, data);
      else if (byte === IAC) this.isAfterIac = true;
      else this.keep(byte, data);
    }
    return Uint8Array.from(data);
  }

  private keep(byte: number, data: number[]): void {
    if (!this.option) data.push(byte);
    else if (this.option.push(byte) > MAX_OPTION_BYTES) this.option = undefined;
  }

  private obey(command: number, data: number[]): void {
    this.isAfterIac = false;
    if (command === IAC) this.keep(IAC, data);
    else if (command >= WILL) this.verb = command;
    else if (command === SB) this.option = [];
    else if (command === SE) this.endOption();
    else if (command === INTERRUPT_PROCESS) data.push(CTRL_C);
  }

  private negotiate(option: number): void {
    if (this.verb === WONT && option === TERMINAL_TYPE) this.events.onTerminalType?.("");
    if (this.verb === DO && option === ECHO) this.events.onEchoAccepted?.();
    this.verb = undefined;
  }

  private endOption(): void {
    const [option, ...value] = this.option ?? [];
    const bytes = Buffer.from(value);
    this.option = undefined;
    if (option === TERMINAL_TYPE && bytes[0] === IS) this.events.onTerminalType?.(bytes.toString("latin1", 1));
    if (option === WINDOW_SIZE && bytes.length === 4) {
      this.events.onWindowSize?.(bytes.readUInt16BE(0), bytes.readUInt16BE(2));
    }
  }
}
