/** How to make each member of an object, given what they all work on. */
export type Makers<Face> = Readonly<Record<string, (face: Face) => unknown>>;

/** Gives `target` the members that it lacks. */
export function addMembers<Face>(target: Record<string, unknown>, makers: Makers<Face>, face: Face): void {
  for (const name in makers) if (!Object.hasOwn(target, name)) target[name] = makers[name](face);
}

/**
 * An object that makes each member when it is first asked for, and with `complete`, all of them before anything else is
 * done to it. A transaction uses a few of the 150 functions of its `fs`, and making them all would take longer than its work.
 */
export function membersOnDemand<Face>(
  makers: Makers<Face>,
  face: Face,
  complete: (target: Record<string, unknown>) => void,
): Record<string, unknown> {
  return new Proxy({}, new OnDemand(makers, face, complete));
}

type Target = Record<string, unknown>;

class OnDemand<Face> implements ProxyHandler<Target> {
  constructor(
    private readonly makers: Makers<Face>,
    private readonly face: Face,
    private complete: ((target: Target) => void) | undefined,
  ) {}

  get(target: Target, name: string): unknown {
    if (!this.complete || !Object.hasOwn(this.makers, name)) return this.#whole(target)[name];
    target[name] ??= this.makers[name](this.face);
    return target[name];
  }

  has(target: Target, name: string): boolean {
    return name in this.#whole(target);
  }

  ownKeys(target: Target): (string | symbol)[] {
    return Reflect.ownKeys(this.#whole(target));
  }

  getOwnPropertyDescriptor(target: Target, name: string): PropertyDescriptor | undefined {
    return Reflect.getOwnPropertyDescriptor(this.#whole(target), name);
  }

  defineProperty(target: Target, name: string, descriptor: PropertyDescriptor): boolean {
    return Reflect.defineProperty(this.#whole(target), name, descriptor);
  }

  set(target: Target, name: string, value: unknown, receiver: unknown): boolean {
    return Reflect.set(this.#whole(target), name, value, receiver);
  }

  deleteProperty(target: Target, name: string): boolean {
    return Reflect.deleteProperty(this.#whole(target), name);
  }

  preventExtensions(target: Target): boolean {
    return Reflect.preventExtensions(this.#whole(target));
  }

  #whole(target: Target): Target {
    const { complete } = this;
    this.complete = undefined;
    complete?.(target);
    return target;
  }
}
