import { ApiError } from "../../api/errors.ts";
import { MAX_INTERFACES } from "../../graph/limits.ts";
import { UserError } from "../../text/errors.ts";
import type { Interfaces } from "./interfaces.ts";

/** Hands out the numbers in the names of one kind of interface, such as the 7 of `ipip7`. */
export class Instances {
  private readonly interfaces: Interfaces;
  private readonly prefix: string;
  private lowestFree = 0;

  constructor(interfaces: Interfaces, prefix: string) {
    this.interfaces = interfaces;
    this.prefix = prefix;
    interfaces.deleting.on(() => {
      this.lowestFree = 0;
    });
  }

  /** The name with the wanted number, or else with the lowest that is free. */
  freeName(wanted: number | undefined): string {
    while (this.interfaces.find(`${this.prefix}${this.lowestFree}`)) this.lowestFree++;
    const instance = wanted ?? this.lowestFree;
    const name = `${this.prefix}${instance}`;
    if (instance >= MAX_INTERFACES) throw new UserError(`an interface's number is at most ${MAX_INTERFACES - 1}`);
    if (this.interfaces.find(name)) throw new ApiError("INSTANCE_IN_USE", `interface ${name} exists already`);
    return name;
  }

  numberOf({ name }: { readonly name: string }): number {
    return Number(name.slice(this.prefix.length));
  }
}
