import type { Device } from '../../dev/index.js';
import type { Volume } from '../../epfs/index.js';
import { WhioError } from '../../errors.js';
import type { StoreOptions } from '../../store/index.js';
import { fail } from '../errors/index.js';
import { Files, type Host, load } from '../host/index.js';
import { cacheSizeWithin } from '../limits/index.js';
import { classPrototype, expectCount, namespace, refuse, stringArgument } from '../methods/index.js';
import { constSlot, describe, type Method, type Obj, type Runtime, type Value } from '../runtime/index.js';
import { attributeMethods, nameValue } from './attributes.js';
import { deviceHandle, isDeviceHandle, openFile, pathAndMode } from './dev.js';
import { fsApi } from './fs.js';
import { type Closable, Handle, integerArgument, passwordArgument, type Tenure, thisHandle } from './handles.js';
import { storeHandle, tableMethods } from './store.js';
import { StorageHandle, storageMethods } from './transactions.js';

const CONTAINER = 'container';
const SCAN_SIZE = 1 << 20;

/** The names that `fs.stat` gives. */
const DIFF_TYPES = {
  file: 'file',
  directory: 'dir',
  symlink: 'link',
  fifo: 'fifo',
  socket: 'socket',
  'character-device': 'char',
  'block-device': 'block',
  table: 'table',
};
const filesOf = new WeakMap<Handle<Volume>, Files>();

function containerPrototype(host: Host): Obj {
  return classPrototype(host.runtime, CONTAINER, {
    ...storageMethods<Volume>(CONTAINER, (snapshot, parent) => containerHandle(host, snapshot, { parent })),
    ...tableMethods(host, CONTAINER),
    ...attributeMethods((self) => {
      const handle = thisHandle<Volume>(self, CONTAINER);
      return [handle.open, filesOf.get(handle) as Files];
    }),
    'open-device'(self, args) {
      const parent = thisHandle<Volume>(self, CONTAINER);
      const files = filesOf.get(parent) as Files;
      const [name, mode] = pathAndMode(files, args, 'open-device');
      return deviceHandle(host, parent.open.openDevice(files.path(name), mode), { parent }).tracked();
    },
  });
}

/** A script's hold on a container. */
export function containerHandle(host: Host, volume: Volume, tenure: Tenure): Handle<Volume> {
  const handle = new StorageHandle(host.shared(containerPrototype), host, CONTAINER, volume, tenure);
  const files = new Files(host.runtime, volume.fs, host.files.stdio);
  filesOf.set(handle, files);
  return handle.define('fs', constSlot(fsApi(files))).tracked();
}

/** `Volume` or `Store`, and how a script holds one. */
interface Kind<Target extends Closable> {
  maker(): {
    open(source: string | Device, options: StoreOptions): Target;
    format(device: Device, options?: StoreOptions): Target;
  };
  hold(host: Host, target: Target, tenure: Tenure): Handle<Target>;
}

function isBlank({ runtime }: Host, device: Device): boolean {
  const chunk = Buffer.alloc(SCAN_SIZE);
  const zeros = Buffer.alloc(SCAN_SIZE);
  for (let position = 0; position < device.size; position += SCAN_SIZE) {
    runtime.step();
    runtime.poll();
    device.readAt(chunk, position);
    if (!chunk.equals(zeros)) return false;
  }
  return true;
}

function reformatted<Target extends Closable>(kind: Kind<Target>, device: Device, options: StoreOptions): Target {
  // Formatting needs the device alone, so the options apply to a second opening.
  kind.maker().format(device, { waitMs: options.waitMs, password: options.password })[Symbol.dispose]();
  return kind.maker().open(device, options);
}

function onDevice<Target extends Closable>(
  host: Host,
  kind: Kind<Target>,
  device: Device,
  options: StoreOptions,
  mustBeNew: boolean,
): Target {
  if (options.create && isBlank(host, device))
    return device.size === 0 ? kind.maker().open(device, options) : reformatted(kind, device, options);
  if (mustBeNew) throw new WhioError('EEXIST', 'the file or device already holds data, which is never overwritten');
  return kind.maker().open(device, options);
}

function open<Target extends Closable>(
  host: Host,
  kind: Kind<Target>,
  source: Value,
  options: StoreOptions,
  mustBeNew: boolean,
): Value {
  const { files } = host;
  const { shared } = options;
  if (isDeviceHandle(source))
    return kind.hold(host, onDevice(host, kind, source.open, options, mustBeNew), { parent: source, shared });
  const name = stringArgument(source, 'the path, or else a device');
  const size = files.status(name)?.size;
  if (mustBeNew && size) throw new WhioError('EEXIST', `${describe(name)} already exists`);
  host.runtime.checkHeadroom();
  if (files.isHost) return kind.hold(host, kind.maker().open(files.path(name) as string, options), { shared });
  const readOnly = options.readOnly || (size !== undefined && !files.isAccessible(name, true));
  const device = openFile(files, name, readOnly ? 'r' : size === undefined && options.create ? 'wx+' : 'r+');
  const file = deviceHandle(host, device, {}).tracked();
  try {
    return kind.hold(host, kind.maker().open(device, options), { parent: file, ownsParent: true, shared });
  } catch (error) {
    host.resources.close(file);
    throw error;
  }
}

/** The options that the flags of a call give, and its one operand. */
function optionsAndSource(
  { files, runtime }: Host,
  args: Value[],
  known: string[],
  usage: string,
): [StoreOptions, Value] {
  const flags = new Map<Value, Value>();
  let rest = args;
  for (;;) {
    const takesValue = (rest[0] === '-wait-ms' || rest[0] === '-password') && rest.length > 1;
    if (!takesValue && ![...known, '-shared'].includes(rest[0] as string)) break;
    flags.set(rest[0], rest[1]);
    rest = rest.slice(takesValue ? 2 : 1);
  }
  files.checkCount(rest, 1, usage);
  expectCount(rest, 1, 1, usage);
  const [create, readOnly, shared] = ['-create', '-read-only', '-shared'].map((flag) => flags.has(flag));
  if (create && readOnly) fail('MISUSE', '-create and -read-only exclude each other');
  const waitMs = flags.has('-wait-ms')
    ? integerArgument(flags.get('-wait-ms'), 'the milliseconds after -wait-ms')
    : undefined;
  const password = flags.has('-password') ? passwordArgument(runtime, flags.get('-password')) : undefined;
  return [
    { create, readOnly, shared, waitMs, password, cacheSize: cacheSizeWithin(runtime.budget.maxMemory) },
    rest[0],
  ];
}

/** The functions that create one, and open one. */
function openers<Target extends Closable>(host: Host, kind: Kind<Target>): [create: Method, open: Method] {
  const usage = '[-shared] [-wait-ms N] [-password TEXT] PATH|DEVICE';
  return [
    (_, args) => {
      const [options, source] = optionsAndSource(host, args, [], usage);
      return open(host, kind, source, { ...options, create: true }, true);
    },
    (_, args) => {
      const [options, source] = optionsAndSource(
        host,
        args,
        ['-create', '-read-only'],
        `[-create|-read-only] ${usage}`,
      );
      return open(host, kind, source, options, false);
    },
  ];
}

function diff(_: Value, args: Value[], runtime: Runtime): Value {
  expectCount(args, 2, 2, 'diff BEFORE AFTER');
  const [before, after] = args.map(
    (value): Volume =>
      value instanceof Handle && value.kind === CONTAINER
        ? value.open
        : refuse('a container, or an opened snapshot of one', value),
  );
  const changes: Value[] = [];
  for (const { kind, path, type } of load('epfs').diff(before, after)) {
    // Only the budget is checked, since a poll may commit, and neither side may change meanwhile.
    runtime.budget.check();
    runtime.checkLength(changes.push(runtime.object({ kind, path: nameValue(runtime, path), type: DIFF_TYPES[type] })));
  }
  return runtime.array(changes);
}

/** `whcl.epfs` */
export function epfsApi(host: Host): Obj {
  const [create, openContainer] = openers(host, {
    maker: () => load('epfs').Volume,
    hold: containerHandle,
  });
  const [createStore, openStore] = openers(host, { maker: () => load('store').Store, hold: storeHandle });
  return namespace(host.runtime, {
    create,
    open: openContainer,
    'create-store': createStore,
    'open-store': openStore,
    diff,
  });
}
