/** An Ethernet address as a 48-bit number. */
export type Mac = number;

export const BROADCAST_MAC: Mac = 0xffff_ffff_ffff;

/** `02:00:00:00:00:01`, also with dashes, or three 16-bit groups as in `dead.beef.1`. */
export function parseMac(text: string): Mac | undefined {
  const fold = (parts: string[], base: number): Mac => parts.reduce((sum, part) => sum * base + parseInt(part, 16), 0);
  if (/^[0-9a-f]{1,2}([:-])(?:[0-9a-f]{1,2}\1){4}[0-9a-f]{1,2}$/i.test(text)) return fold(text.split(/[:-]/), 2 ** 8);
  if (/^[0-9a-f]{1,4}(\.[0-9a-f]{1,4}){2}$/i.test(text)) return fold(text.split("."), 2 ** 16);
  return undefined;
}

export function formatMac(mac: Mac): string {
  const digits = mac.toString(16).padStart(12, "0");
  return digits.replace(/..(?!$)/g, "$&:");
}

export function macBytes(mac: Mac): Uint8Array {
  return Uint8Array.from({ length: 6 }, (_, i) => (mac / 256 ** (5 - i)) % 256);
}

export function readMac(view: DataView, at: number): Mac {
  return view.getUint16(at) * 2 ** 32 + view.getUint32(at + 2);
}

export function isUnicastMac(mac: Mac): boolean {
  return mac !== 0 && Math.floor(mac / 2 ** 40) % 2 === 0;
}
