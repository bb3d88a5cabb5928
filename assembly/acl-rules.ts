// Finding the first rule that a flow matches, in the trees of lib/features/acl/tree.ts.
import { DESTINATION6, FIELDS, SOURCE6 } from "./acl-flow";

@unmanaged
class Branch {
  firstRule: u32;
  rest: u32;
  /** In a leaf, the number of its rules. */
  position: u32;
  shift: u16;
  /** Zero in a leaf. */
  mask: u16;
}

const LINKS: usize = 16;
const IS_RULE: u32 = 1;
export const NO_RULE: u32 = 0xffffffff;

function differs(address: v128, pattern: usize): v128 {
  return v128.xor(v128.and(address, v128.load(pattern)), v128.load(pattern, 16));
}

/** Each 16-bit lane of the fields, under its mask, must lie within its span from its lowest value. */
function matches(rule: usize, flow: usize, isIp6: bool): bool {
  const distances: v128 = i16x8.sub(v128.and(v128.load(flow, FIELDS), v128.load(rule, 16)), v128.load(rule, 32));
  if (v128.any_true(i16x8.sub_sat_u(distances, v128.load(rule, 48)))) return false;
  if (!isIp6) return true;
  const source: v128 = differs(v128.load(flow, SOURCE6), rule + 64);
  return !v128.any_true(v128.or(source, differs(v128.load(flow, DESTINATION6), rule + 96)));
}

/** Links are offsets from `base`. Rules lie in their order, so the lowest offset wins. Returns it, or NO_RULE. */
export function firstMatch(base: usize, root: u32, flow: usize, stack: usize, isIp6: bool): u32 {
  let best: u32 = NO_RULE;
  let top: usize = stack;
  let link: u32 = root;
  while (true) {
    const branch: Branch = changetype<Branch>(base + link);
    if (link & IS_RULE) {
      if (link < best && matches(base + link - IS_RULE, flow, isIp6)) best = link - IS_RULE;
    } else if (link !== 0 && branch.firstRule < best) {
      if (branch.mask !== 0) {
        store<u32>(top, branch.rest);
        top += branch.rest !== 0 ? 4 : 0;
        const child: u32 = (u32(load<u8>(flow + branch.position)) >> branch.shift) & branch.mask;
        link = load<u32>(base + link + (child << 2), LINKS);
        continue;
      }
      for (let i: u32 = 0; i < branch.position; i++) {
        const rule: u32 = load<u32>(base + link + (i << 2), LINKS);
        if (rule >= best) break;
        if (matches(base + rule, flow, isIp6)) best = rule;
      }
    }
    if (top === stack) break;
    top -= 4;
    link = load<u32>(top);
  }
  return best;
}
