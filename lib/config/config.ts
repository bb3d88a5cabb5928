import { didYouMean, explain, quoted, UserError } from "../text/errors.ts";
import { type Remarks, type Section, Values } from "./section.ts";
import type { Item } from "./syntax.ts";

/** Sections of VPP that have no effect here. */
const IGNORED_SECTIONS = `acl-plugin api-fuzz api-queue api-segment cj cnat crypto-engines devices dns
  ethernet fib hsa http ip ip6 ip6-nd ipsec l2fib l2learn l2tp linux-cp linux-nl mactime map memory mpls nat nat64 node
  nsim oam physmem punt quic session tapcli tcp tls tuntap udp vhost-user vlib`.split(/\s+/);
/** VPP's settings that stand outside any section, each with one value. */
const IGNORED_SETTINGS = ["heapsize", "plugin_path", "test_plugin_path"];
const MAX_FAULTS_SHOWN = 20;

/** The start-up configuration, read and checked. Reading goes on after a fault, so that all are found at once. */
export class Config {
  readonly remarks: Remarks = { faults: [], warnings: [], ignored: [] };
  private readonly settings = new Map<object, unknown>();
  private readonly places = new Map<object, string>();
  private readonly sections: readonly Section<unknown>[];

  /** A section that appears several times adds up, and later keys win. */
  constructor(items: readonly Item[], sections: readonly Section<unknown>[]) {
    this.sections = sections;
    for (const section of sections) this.settings.set(section, section.defaults());
    for (let at = 0; at < items.length; ) at += this.read(items[at], items[at + 1]);
    for (const section of sections) {
      if (!this.places.has(section)) continue;
      try {
        section.validate?.(this.get(section));
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        this.remarks.faults.push(error.at(`${this.placeOf(section)}: ${section.name}`));
      }
    }
  }

  get<T>(section: Section<T>): T {
    return this.settings.get(section) as T;
  }

  /** Where a section last began, if it is there at all. */
  placeOf(section: Section<unknown>): string | undefined {
    return this.places.get(section);
  }

  requireValid(): void {
    const { faults } = this.remarks;
    if (faults.length > 0) throw new UserError(faults.slice(0, MAX_FAULTS_SHOWN).map(explain).join("\n"));
  }

  /** Returns how many of the two items it has used. */
  private read(item: Item, next: Item | undefined): number {
    const section = this.sections.find(({ name }) => name === item.word);
    const isKnown = section !== undefined || IGNORED_SECTIONS.includes(item.word);
    // As in `vpp unix interactive`, one word needs no braces.
    const hasBody = next !== undefined && (next.block !== undefined || (isKnown && next.place === item.place));
    if (section && hasBody) {
      new Values(next.block ?? [next], item.word, this.remarks).readAll(this.get(section), section);
      this.places.set(section, item.place);
    } else if ((isKnown && hasBody) || (IGNORED_SETTINGS.includes(item.word) && next && !next.block)) {
      this.remarks.ignored.push(item.word);
    } else if (item.word !== "comment" || !hasBody) {
      this.rejectOrWarn(item, hasBody);
      return hasBody ? 2 : 1;
    }
    return 2;
  }

  private rejectOrWarn({ word, place }: Item, hasBlock: boolean): void {
    const { faults, warnings } = this.remarks;
    const names = [...this.sections.map(({ name }) => name), ...IGNORED_SECTIONS, ...IGNORED_SETTINGS];
    const hint = names.includes(word) ? undefined : didYouMean(word, names);
    if (word && hasBlock) {
      warnings.push(`${place}: unknown section ${quoted(word)}${hint ? ` (${hint})` : ""}`);
    } else if (!faults.at(-1)?.message.startsWith(`${place}: `)) {
      const example = `a section looks like ${quoted("unix { nodaemon }")}`;
      faults.push(new UserError(`expected a section, found ${quoted(word || "{")}`, hint ?? example).at(place));
    }
  }
}
