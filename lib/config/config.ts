import { didYouMean, quoted, UserError } from "../text/errors.ts";
import { type Remarks, type Section, Values } from "./section.ts";
import type { Item } from "./syntax.ts";

/** Sections of VPP that have no effect here. */
const IGNORED_SECTIONS = `acl-plugin api-queue api-segment api-trace cj crypto-engines devices dns ethernet http
  ip ip6 ip6-nd ipsec l2fib l2learn l2tp linux-cp linux-nl mactime map memory mpls nat nat64 node nsim oam physmem
  punt quic session socksvr statseg tapcli tcp tls tuntap udp vhost-user vlib`.split(/\s+/);
/** VPP's settings that stand outside any section, each with one value. */
const IGNORED_SETTINGS = ["heapsize", "plugin_path", "test_plugin_path"];

/** The start-up configuration, read and checked. */
export class Config {
  readonly remarks: Remarks = { warnings: [], ignored: [] };
  private readonly settings = new Map<object, unknown>();

  /** A section that appears several times adds up, and later keys win. */
  constructor(items: readonly Item[], sections: readonly Section<unknown>[]) {
    for (const section of sections) this.settings.set(section, section.defaults());
    const places = new Map<Section<unknown>, string>();
    for (let at = 0; at < items.length; at += 2) {
      const { word, place } = items[at];
      const block = items[at + 1]?.block;
      const section = sections.find(({ name }) => name === word);
      if (section && block) {
        new Values(block, word, this.remarks).readAll(this.get(section), section);
        places.set(section, place);
      } else if (block ? IGNORED_SECTIONS.includes(word) : IGNORED_SETTINGS.includes(word)) {
        this.remarks.ignored.push(word);
      } else {
        this.rejectOrWarn(items[at], block !== undefined, sections);
      }
    }
    for (const [section, place] of places) {
      try {
        section.validate?.(this.get(section));
      } catch (error) {
        throw error instanceof UserError ? error.at(`${place}: ${section.name}`) : error;
      }
    }
  }

  get<T>(section: Section<T>): T {
    return this.settings.get(section) as T;
  }

  private rejectOrWarn({ word, place }: Item, hasBlock: boolean, sections: readonly Section<unknown>[]): void {
    const names = [...sections.map(({ name }) => name), ...IGNORED_SECTIONS, ...IGNORED_SETTINGS];
    const hint = names.includes(word) ? undefined : didYouMean(word, names);
    if (!word || !hasBlock) {
      const example = `a section looks like ${quoted("unix { nodaemon }")}`;
      throw new UserError(`expected a section, found ${quoted(word || "{")}`, hint ?? example).at(place);
    }
    this.remarks.warnings.push(`${place}: unknown section ${quoted(word)}${hint ? ` (${hint})` : ""}`);
  }
}
