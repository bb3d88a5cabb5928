import { ALGORITHMS, ENGINES } from "../../lib/features/crypto/index.ts";
import { allocateBlock } from "../../lib/system/arena.ts";
import { PeerSa } from "../features/ipsec/peer.ts";
import { frame, ip, udp } from "../support/packets.ts";
import { forwarding, ROUTED, udpStream } from "./measure.ts";

const TUNNEL = `create ipip tunnel src 198.51.100.1 dst 198.51.100.2
  set interface unnumbered ipip0 use pg1
  set interface state ipip0 up
  ip route add 16.0.0.0/8 via ipip0`;

const load = (size) => udpStream("10.0.0.2 -> 16.0.0.1 - 16.0.0.254", { size });
const routed = (...lines) => forwarding([ROUTED, ...lines].join("\n"));
const protection = (suite) =>
  [
    TUNNEL,
    new PeerSa(1, suite).command(),
    new PeerSa(2, suite).command(),
    "ipsec tunnel protect ipip0 sa-out 1 sa-in 2",
  ].join("\n");

const POLICY = `${new PeerSa(1).command("src 198.51.100.1 dst 198.51.100.2")}
  ipsec spd add 1
  ipsec policy add spd 1 action protect sa 1 remote-ip-range 16.0.0.0/8
  set interface ipsec spd pg1 1
  ip route add 16.0.0.0/8 via 198.51.100.2`;

/** One packet, over and over, which an SA without anti-replay takes each time. */
function decrypting(size) {
  const inner = udp({ from: "16.0.0.1", to: "198.51.100.3", size: size - 42 });
  const outer = ip({ from: "198.51.100.2", to: "198.51.100.1", protocol: 50, payload: new PeerSa(2).seal(inner, 4) });
  const bytes = frame(outer);
  return routed(
    protection(),
    `packet-generator new { name load limit 0 size ${bytes.length}-${bytes.length} interface pg0 node ethernet-input data { hex 0x${bytes.toHex()} } }`,
  );
}

/** The engine alone, on as many bytes as ESP encrypts of a frame of this size. */
function cipherAlone(size) {
  return () => {
    const { offset } = allocateBlock(4096);
    const length = (size - 14 + 2 + 3) & -4;
    const aead = ENGINES[0].aead(
      ALGORITHMS.find(({ name }) => name === "aes-128-gcm"),
      new Uint8Array(16),
    );
    const round = () => {
      const start = Bun.nanoseconds();
      for (let i = 0; i < 10_000; i++) aead.seal(offset, offset + 16, 8, offset + 64, length);
      return (Bun.nanoseconds() - start) / 10_000;
    };
    return `${Math.min(...Array.from({ length: 200 }, round)).toFixed(1)} ns a packet`;
  };
}

export const cases = {
  ipip: routed(TUNNEL, load(60)),
  "esp-64": routed(protection(), load(60)),
  "esp-1400": routed(protection(), load(1400)),
  "esp-cipher-64": cipherAlone(60),
  "esp-cipher-1400": cipherAlone(1400),
  "esp-decrypt-64": decrypting(60),
  "esp-decrypt-1400": decrypting(1400),
  "esp-policy-64": routed(POLICY, load(60)),
  "esp-chacha-1400": routed(protection(["chacha20-poly1305"]), load(1400)),
  "esp-cbc-1400": routed(protection(["aes-cbc-128", "sha-256-128"]), load(1400)),
  "esp-node-1400": routed("set crypto handler all node", protection(), load(1400)),
};
