import "dns-packet";

/** The package exports the codecs of a message's parts too, which its typings leave out. */
declare module "dns-packet" {
  interface Codec<T> {
    encode(value: T): Buffer;
    /** `bytes` is how many the last call took. */
    decode: ((bytes: Buffer, offset: number) => T) & { bytes: number };
    encodingLength(value: T): number;
  }
  export const name: Codec<string>;
  export const answer: Codec<Answer>;
}
