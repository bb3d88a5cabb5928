// AssemblyScript, compiled to WebAssembly SIMD. Every address is an offset into the arena.

export { judgeFlow, matchFlows, passPlainFlows, sessionTicksLeft } from "./acl";
export { readPlainFlows } from "./acl-flow";
export { fetchEntries, forwardKnown, refreshKnown } from "./bridge";
export { copyBytes, sumBytes } from "./bytes";
export { frameEspRun } from "./esp";
export { passUntagged, takePlainEthernet } from "./ethernet";
export { hashFlows } from "./flow-hash";
export { allEqual, allWithin, fillTargets, sumPlainOutput } from "./frame";
export { takePlainIp4, takePlainIp6 } from "./ip-input";
export { rewriteOwn, rewritePlainIp4, rewritePlainIp6 } from "./ip-rewrite";
export {
  countSlots,
  measureChain,
  offerBuffers,
  peekWord,
  publishSlots,
  putPackets,
  setRingFlags,
  takeChain,
  takeWhole,
} from "./memif";
export { translatePlainIp4, translatePlainIp6 } from "./nat64";
export { bucketOfKey, findRecord } from "./records";
