import type { RangeOptions, Store, Table } from '../../store/index.js';
import { fail } from '../errors/index.js';
import type { Host } from '../host/index.js';
import {
  bytesArgument,
  classPrototype,
  expectCount,
  type Methods,
  refuse,
  stringArgument,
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
import { type Handle, integerArgument, type Tenure, thisHandle } from './handles.js';
import { StorageHandle, storageMethods } from './transactions.js';

const STORE = 'store';

class TableHandle extends Native {
  constructor(
    prototype: Obj,
    readonly store: Handle<Store>,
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

function rangeArgument(given: Value): RangeOptions & { limit: number } {
  const options: RangeOptions & { limit: number } = { limit: Infinity };
  if (given === undefined) return options;
  for (const [name, slot] of ownEntries(isContainer(given) ? given : refuse('an object of options', given))) {
    const value = plain(slot);
    if (value === undefined) continue;
    if (name === 'reverse') options.reverse = isTruthy(value);
    else if (name === 'limit') options.limit = integerArgument(value, 'the limit');
    else if (name === 'gt' || name === 'gte' || name === 'lt' || name === 'lte') options[name] = keyArgument(value);
    else fail('MISUSE', `a range has no option ${describe(name)}; it takes gt, gte, lt, lte, reverse and limit`);
  }
  return options;
}

function valueAt(runtime: Runtime, table: Table, key: Buffer, asBuffer: boolean): Value {
  if (runtime.maxValueSize !== Infinity) runtime.checkSize(table.size(key) ?? 0);
  const bytes = table.get(key);
  return bytes && contentValue(runtime, bytes, asBuffer, 'the value');
}

/** `keys` or `range` */
function list(self: Value, args: Value[], runtime: Runtime, withValues: boolean): Value {
  const table = thisTable(self);
  const [flags, [options]] = takeFlags(args, ['-buffer']);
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
    expectCount(rest, 1, 1, 'get [-buffer] KEY');
    return valueAt(runtime, thisTable(self), keyArgument(rest[0]), flags.size > 0);
  },
  put(self, args) {
    expectCount(args, 2, 2, 'put KEY VALUE');
    thisTable(self).put(keyArgument(args[0]), bytesArgument(args[1], 'the value'));
    return self;
  },
  has: (self, [key]) => thisTable(self).has(keyArgument(key)),
  delete: (self, [key]) => thisTable(self).delete(keyArgument(key)),
  keys: (self, args, runtime) => list(self, args, runtime, false),
  range: (self, args, runtime) => list(self, args, runtime, true),
};

function storePrototype({ runtime }: Host): Obj {
  const tablePrototype = classPrototype(runtime, 'table', TABLE_METHODS);
  return classPrototype(runtime, STORE, {
    ...storageMethods(STORE),
    table(self, [given]) {
      const store = thisHandle<Store>(self, STORE);
      const name = stringArgument(given, 'the name of the table');
      store.open.table(name);
      return new TableHandle(tablePrototype, store, name);
    },
    tables: (self) => runtime.array(thisHandle<Store>(self, STORE).open.tables()),
    'drop-table': (self, [name]) =>
      thisHandle<Store>(self, STORE).open.dropTable(stringArgument(name, 'the name of the table')),
  });
}

/** A script's hold on a store. */
export function storeHandle(host: Host, store: Store, tenure: Tenure): Handle<Store> {
  return new StorageHandle(host.shared(storePrototype), host, STORE, store, tenure).tracked();
}
