type ServiceClass<T> = abstract new (...args: never[]) => T;

/** The control-plane objects that features offer each other, found by their class. */
export class Services {
  private readonly instances = new Map<unknown, object>();

  provide<T extends object>(instance: T): T {
    this.instances.set(instance.constructor, instance);
    return instance;
  }

  get<T>(type: ServiceClass<T>): T {
    const instance = this.instances.get(type);
    if (!(instance instanceof type)) throw new Error(`${type.name} is not there yet: name its feature in runsAfter`);
    return instance;
  }
}
