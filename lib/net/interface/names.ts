import type { Interface } from "./interface.ts";

/** What traces say of interfaces. The table of interfaces depends on nodes, so nodes cannot ask it directly. */
export class InterfaceNames {
  private readonly find: (index: number) => Interface | undefined;

  constructor(find: (index: number) => Interface | undefined) {
    this.find = find;
  }

  nameOf(index: number): string {
    return this.find(index)?.name ?? "DELETED";
  }

  hardwareOf(index: number): number {
    return this.find(index)?.parent?.index ?? index;
  }

  isEthernet(index: number): boolean {
    const found = this.find(index);
    return !found || found.hardware.mac !== undefined;
  }
}
