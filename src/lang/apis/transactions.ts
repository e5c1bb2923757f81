// What containers and stores have in common.
import type { Volume } from '../../epfs/index.js';
import type { Store } from '../../store/index.js';
import { Program, Script } from '../compiler/index.js';
import { refresher, settler } from '../host/index.js';
import { type Methods, refusingExtra, stringArgument } from '../methods/index.js';
import { functionOf, Jump, type Method, type Runtime, type Value } from '../runtime/index.js';
import { Source } from '../syntax/index.js';
import { closeMethod, Handle, nameArgument, passwordArgument, thisHandle } from './handles.js';

/** A script's hold on a container or a store. */
export class StorageHandle<Target extends Volume | Store> extends Handle<Target> {
  readonly settle = settler(this.held);
  readonly refresh = refresher(this.held, this.tenure.shared === true);
}

const blocks = new WeakMap<object, Program>();

/** The program for code that the running command was given. If it is a block there, it keeps its position. */
function programAtCall({ frame: { site } }: Runtime, code: string): Program {
  const known = blocks.get(site);
  if (known?.source.text === code) return known;
  const source = new Source(code, 'transaction');
  const brace = site.source.text.indexOf(`{${code}}`, site.offset);
  if (brace >= 0) source.origin = site.source.position(brace + 1);
  const program = new Program(source);
  blocks.set(site, program);
  return program;
}

function transaction(self: Value, storage: Volume | Store, work: Value, runtime: Runtime): Value {
  const func = functionOf(work);
  const program = func
    ? undefined
    : work instanceof Script
      ? work.program
      : programAtCall(runtime, stringArgument(work, 'the code to run'));
  // The result is boxed, so that nothing in it can pass for a promise. A `return` from the block commits.
  const [result] = storage.transaction((): [Value | Jump] => {
    try {
      return [func ? func.call(self, [], false) : program?.runTransparently(runtime)];
    } catch (thrown) {
      if (thrown instanceof Jump) return [thrown];
      throw thrown;
    }
  });
  if (result instanceof Jump) throw result;
  return result;
}

/** The methods that a container and a store both have. `hold` makes the handle of one's snapshot. */
export function storageMethods<Target extends Volume | Store>(
  kind: string,
  hold: (snapshot: Target, parent: Handle) => Handle<Target>,
): Methods {
  const storageOf = (self: Value): Target => thisHandle<Target>(self, kind).open;
  const onSnapshot =
    (verb: 'create' | 'restore'): Method =>
    (self, args, runtime) => {
      storageOf(self)[`${verb}Snapshot`](nameArgument(runtime, args, `${verb}-snapshot`));
      return self;
    };
  const methods: Methods = {
    transaction: (self, [work], runtime) => transaction(self, storageOf(self), work, runtime),
    'create-snapshot': onSnapshot('create'),
    'restore-snapshot': onSnapshot('restore'),
    'delete-snapshot'(self, args, runtime) {
      // A snapshot may itself be called -force.
      const force = args.length > 1 && args[0] === '-force';
      storageOf(self).deleteSnapshot(nameArgument(runtime, args.slice(force ? 1 : 0), 'delete-snapshot'), { force });
      return self;
    },
    'open-snapshot'(self, args, runtime) {
      const snapshot = storageOf(self).openSnapshot(nameArgument(runtime, args, 'open-snapshot'));
      return hold(snapshot as Target, thisHandle(self, kind));
    },
    snapshots: (self, _, runtime) =>
      runtime.array(
        storageOf(self)
          .snapshots()
          .map(({ name, created }) => runtime.object({ name, created: Math.floor(created.getTime() / 1000) })),
      ),
    check(self, _, runtime) {
      const { ok, problems } = storageOf(self).check({ onProgress: () => runtime.budget.check() });
      return runtime.object({ ok, problems: runtime.array([...problems]) });
    },
    'change-password'(self, [password], runtime) {
      storageOf(self).changePassword(passwordArgument(runtime, password));
      return self;
    },
    sync(self) {
      storageOf(self).sync();
      return self;
    },
    refresh(self) {
      storageOf(self).refresh();
      return self;
    },
    'is-writable': (self) => !storageOf(self).readOnly,
    close: closeMethod(kind),
  };
  return refusingExtra({ transaction: 'CODE', 'change-password': 'TEXT', check: '', sync: '' }, methods);
}
