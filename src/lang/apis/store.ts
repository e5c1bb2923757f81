import type { Volume } from '../../epfs/index.js';
import type { RangeOptions, Store, Table } from '../../store/index.js';
import { fail } from '../errors/index.js';
import { checkWhole, type Host } from '../host/index.js';
import {
  bytesArgument,
  classPrototype,
  expectCount,
  type Methods,
  refuse,
  takeFlags,
  wrongThis,
} from '../methods/index.js';
import {
  describe,
  isContainer,
  isTruthy,
  Native,
  type Obj,
  ownEntries,
  plain,
  type Runtime,
  type Value,
} from '../runtime/index.js';
import { contentValue } from './fs.js';
import { type Handle, integerArgument, nameArgument, type Tenure, thisHandle } from './handles.js';
import { StorageHandle, storageMethods } from './transactions.js';

const STORE = 'store';
const BOUNDS = ['prefix', 'gt', 'gte', 'lt', 'lte'] as const;

class TableHandle extends Native {
  constructor(
    prototype: Obj,
    readonly store: Handle<Store | Volume>,
    readonly name: string,
  ) {
    super(prototype);
  }
}

function thisTable(self: Value): Table {
  return self instanceof TableHandle ? self.store.open.table(self.name) : wrongThis('a table', self);
}

function keyArgument(value: Value): Buffer {
  return bytesArgument(value, 'the key');
}

function onlyKey(runtime: Runtime, args: Value[], call: string): Buffer {
  checkWhole(runtime, args, 1, `${call} KEY`, 'key');
  return keyArgument(args[0]);
}

function isBound(name: Value): name is (typeof BOUNDS)[number] {
  return (BOUNDS as readonly Value[]).includes(name);
}

function rangeArgument(given: Value): RangeOptions & { limit: number } {
  const options: RangeOptions & { limit: number } = { limit: Infinity };
  if (given === undefined) return options;
  if (!isContainer(given) || given.type !== 'object') return refuse('an object of options', given);
  for (const [name, slot] of ownEntries(given)) {
    const value = plain(slot);
    if (value === undefined) continue;
    if (name === 'reverse') options.reverse = isTruthy(value);
    else if (name === 'limit') options.limit = integerArgument(value, 'the limit');
    else if (isBound(name)) options[name] = keyArgument(value);
    else fail('MISUSE', `a range has no option ${describe(name)}; it takes ${BOUNDS.join(', ')}, reverse and limit`);
  }
  return options;
}

function valueAt(runtime: Runtime, table: Table, key: Buffer, asBuffer: boolean): Value {
  runtime.claimBytes(table.size(key) ?? 0);
  const bytes = table.get(key);
  return bytes && contentValue(runtime, bytes, asBuffer, 'the value');
}

/** `keys` or `range` */
function list(self: Value, args: Value[], runtime: Runtime, withValues: boolean): Value {
  const table = thisTable(self);
  const [flags, [options, ...extra]] = takeFlags(args, ['-buffer']);
  expectCount(extra, 0, 0, '[-buffer] [OPTIONS]');
  const { limit, ...range } = rangeArgument(options);
  const found: Value[] = [];
  for (const bytes of table.keys(range)) {
    if (found.length === limit) break;
    runtime.step();
    const key = contentValue(runtime, bytes, flags.size > 0, 'a key');
    runtime.checkLength(
      found.push(withValues ? runtime.tuple([key, valueAt(runtime, table, bytes, flags.size > 0)]) : key),
    );
  }
  return runtime.array(found);
}

const TABLE_METHODS: Methods = {
  get(self, args, runtime) {
    const [flags, rest] = args.length > 1 ? takeFlags(args, ['-buffer']) : [new Set(), args];
    return valueAt(runtime, thisTable(self), onlyKey(runtime, rest, 'get [-buffer]'), flags.size > 0);
  },
  put(self, args, runtime) {
    checkWhole(runtime, args, 2, 'put KEY VALUE', 'key');
    expectCount(args, 2, 2, 'put KEY VALUE');
    thisTable(self).put(keyArgument(args[0]), bytesArgument(args[1], 'the value'));
    return self;
  },
  has: (self, args, runtime) => thisTable(self).has(onlyKey(runtime, args, 'has')),
  delete: (self, args, runtime) => thisTable(self).delete(onlyKey(runtime, args, 'delete')),
  keys: (self, args, runtime) => list(self, args, runtime, false),
  range: (self, args, runtime) => list(self, args, runtime, true),
};

function tablePrototype({ runtime }: Host): Obj {
  return classPrototype(runtime, 'table', TABLE_METHODS);
}

/** The methods that reach the tables of a store or a container, which `kind` names. */
export function tableMethods(host: Host, kind: string): Methods {
  const { runtime } = host;
  const holder = (self: Value): Handle<Store | Volume> => thisHandle(self, kind);
  return {
    table(self, args) {
      const store = holder(self);
      const name = nameArgument(runtime, args, 'table');
      store.open.table(name);
      return new TableHandle(host.shared(tablePrototype), store, name);
    },
    tables: (self) => runtime.array(holder(self).open.tables()),
    'drop-table': (self, args) => holder(self).open.dropTable(nameArgument(runtime, args, 'drop-table')),
  };
}

function storePrototype(host: Host): Obj {
  return classPrototype(host.runtime, STORE, {
    ...storageMethods<Store>(STORE, (snapshot, parent) => storeHandle(host, snapshot, { parent })),
    ...tableMethods(host, STORE),
  });
}

/** A script's hold on a store. */
export function storeHandle(host: Host, store: Store, tenure: Tenure): Handle<Store> {
  return new StorageHandle(host.shared(storePrototype), host, STORE, store, tenure).tracked();
}
