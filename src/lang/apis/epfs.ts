import type { Device } from '../../dev/index.js';
import type { Volume } from '../../epfs/index.js';
import { WhioError } from '../../errors.js';
import type { StoreOptions } from '../../store/index.js';
import { fail } from '../errors/index.js';
import { Files, type Host, load } from '../host/index.js';
import { classPrototype, expectCount, namespace, stringArgument, takeFlags } from '../methods/index.js';
import { constSlot, describe, type Method, type Obj, type Value } from '../runtime/index.js';
import { deviceHandle, isDeviceHandle, openFile } from './dev.js';
import { fsApi } from './fs.js';
import { type Closable, type Handle, type Tenure, thisHandle } from './handles.js';
import { storeHandle } from './store.js';
import { StorageHandle, storageMethods } from './transactions.js';

const CONTAINER = 'container';
const SCAN_SIZE = 1 << 20;

const filesOf = new WeakMap<Handle<Volume>, Files>();

function containerPrototype(host: Host): Obj {
  return classPrototype(host.runtime, CONTAINER, {
    ...storageMethods(CONTAINER),
    'open-device'(self, [name, mode = 'r']) {
      const parent = thisHandle<Volume>(self, CONTAINER);
      const path = (filesOf.get(parent) as Files).path(name);
      return deviceHandle(host, parent.open.openDevice(path, stringArgument(mode, 'the mode')), { parent }).tracked();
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

function onDevice<Target extends Closable>(
  host: Host,
  kind: Kind<Target>,
  device: Device,
  options: StoreOptions,
  mustBeNew: boolean,
): Target {
  if (options.create && isBlank(host, device))
    return device.size === 0 ? kind.maker().open(device, options) : kind.maker().format(device);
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
  if (isDeviceHandle(source))
    return kind.hold(host, onDevice(host, kind, source.open, options, mustBeNew), { parent: source });
  const name = stringArgument(source, 'the path, or else a device');
  const size = files.status(name)?.size;
  if (mustBeNew && size) throw new WhioError('EEXIST', `${describe(name)} already exists`);
  host.runtime.checkHeadroom();
  if (files.isHost) return kind.hold(host, kind.maker().open(files.path(name) as string, options), {});
  const readOnly = options.readOnly || (size !== undefined && !files.isAccessible(name, true));
  const device = openFile(files, name, readOnly ? 'r' : size === undefined && options.create ? 'wx+' : 'r+');
  const file = deviceHandle(host, device, {}).tracked();
  try {
    return kind.hold(host, kind.maker().open(device, options), { parent: file, ownsParent: true });
  } catch (error) {
    host.resources.close(file);
    throw error;
  }
}

/** The functions that create one, and open one. */
function openers<Target extends Closable>(host: Host, kind: Kind<Target>): [create: Method, open: Method] {
  return [
    (_, args) => {
      expectCount(args, 1, 1, 'a path or a device');
      return open(host, kind, args[0], { create: true }, true);
    },
    (_, args) => {
      const [flags, rest] = takeFlags(args, ['-create', '-read-only']);
      expectCount(rest, 1, 1, '[-create|-read-only] PATH|DEVICE');
      if (flags.size > 1) fail('MISUSE', '-create and -read-only exclude each other');
      return open(host, kind, rest[0], { create: flags.has('-create'), readOnly: flags.has('-read-only') }, false);
    },
  ];
}

/** `whcl.epfs` */
export function epfsApi(host: Host): Obj {
  const [create, openContainer] = openers(host, {
    maker: () => load('epfs').Volume,
    hold: containerHandle,
  });
  const [createStore, openStore] = openers(host, { maker: () => load('store').Store, hold: storeHandle });
  return namespace(host.runtime, { create, open: openContainer, 'create-store': createStore, 'open-store': openStore });
}
