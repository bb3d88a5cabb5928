/** An unpredictable 32-bit seed, for hashes whose keys come from the network. */
export function randomSeed(): number {
  return crypto.getRandomValues(new Int32Array(1))[0];
}

export function randomBytes(count: number): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(count));
}
