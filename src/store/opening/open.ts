import { Device } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { runAll } from '../../internal/run-all.js';
import { builtin, hostPath } from '../../internal/runtime.js';
import { WorkingState } from '../commit/index.js';
import {
  ContainerLocks,
  checkCanBeWritten,
  flushableFolder,
  followLinks,
  hasNoHeaders,
  isBlank,
  type LockedFile,
  type LockRole,
  NewFile,
  openLocked,
  type Permissions,
  quotePath,
  readHeader,
  syncFolder,
  waitForWriteLock,
} from '../file/index.js';
import {
  BLOCK,
  type ChosenHeader,
  type ContainerKind,
  cutShort,
  firstHeader,
  type Header,
  MAX_BLOCKS,
  type Seal,
} from '../format/index.js';
import { checkIsAuthentic, findCommit } from '../recovery/index.js';
import { MIN_SIZE } from '../space/index.js';
import { type BaseBlocks, OrderedDevice } from '../write-order/index.js';
import { Base, lostBase } from './base.js';
import { DEFAULT_CACHE_SIZE, type StoreOptions, storedMaxSize, waitMsOf } from './options.js';
import { protectionFor, type Secret, secretOf, unlock } from './secrets.js';

const { dirname } = hostPath;
const { fileURLToPath } = builtin('node:url');

/** An open container, and the function that lets go of its lock and of a file that was opened for it. */
export interface Opened {
  state: WorkingState;
  release(): void;
  /** Of a draft: moves it into place. */
  publish?(): void;
}

/** The caller's options, and those of other layers. */
export interface OpenSettings extends StoreOptions {
  /** With `volume`, a plain store is refused. */
  kind?: ContainerKind;
  /** For salvage: makes up a header where none is valid. A container that is cut short is then opened too. */
  findHeader?: (device: Device, name: string) => ChosenHeader;
}

/** The path that `source` is, or throws. `orDevice` says whether the caller would have taken a device too. */
export function toPath(source: string | URL, name: string, orDevice: boolean = !isDevice(source)): string {
  if (source instanceof URL) return fileURLToPath(source);
  if (typeof source === 'string' && source !== '') return source;
  const kinds = orDevice ? 'a path, a file: URL or a Device' : 'a path or a file: URL';
  throw new TypeError(`${name} must be ${kinds}, not ${describeValue(source)}`);
}

/** Opens the container in a file. */
export function openPath(path: string, options: OpenSettings): Opened {
  const readOnly = Boolean(options.readOnly);
  const open = (): LockedFile => openLocked(path, readOnly, roleOf(readOnly, options), waitMsOf(options));
  let file: LockedFile;
  let created: Secret = {};
  try {
    file = open();
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    if (!options.create || readOnly)
      throw new WhioError('ENOENT', `${quotePath(path)} does not exist`, { cause: error });
    created = createFile(path, options);
    file = open();
  }
  const { device, locks, close } = file;
  return guarded(close, (): WorkingState => {
    if (readOnly) return load(device, locks, true, options);
    const folder = dirname(followLinks(path));
    if (options.create && isBlank(device)) syncFolder(folder);
    const state = load(device, locks, false, { ...options, ...created });
    state.disk.folder = flushableFolder(folder);
    return state;
  });
}

/** Opens the container on a device, which stays the caller's. */
export function openDevice(device: Device, options: OpenSettings, name: string = nameOf(device)): Opened {
  const readOnly = Boolean(options.readOnly || !device.writable);
  if (options.readOnly === false && readOnly) throw new WhioError('EROFS', 'the device is read-only');
  const locks = claim(device, name, readOnly, roleOf(readOnly, options), waitMsOf(options));
  return guarded(
    () => locks.close(),
    () => load(device, locks, readOnly, options),
  );
}

/** Makes an empty container of a device, whatever it holds. */
export function formatDevice(device: Device, options: OpenSettings): Opened {
  if (options.readOnly || !device.writable) throw new WhioError('EROFS', 'cannot format a device that is read-only');
  const locks = claim(device, nameOf(device), false, options.lock === false ? undefined : 'alone', waitMsOf(options));
  return guarded(
    () => locks.close(),
    () => {
      const disk = new OrderedDevice(device, locks.name, false);
      if (device.fixedSize) checkRoom(device);
      disk.erase();
      const refused = !device.fixedSize && !tryToEmpty(device);
      const state = create(new OrderedDevice(device, disk.name, false, undefined, locks), options, refused);
      if (options.lock !== false) locks.admitVisitors(options.shared ?? false);
      return state;
    },
  );
}

/** Options of a container that is built under a temporary name. */
export interface DraftOptions extends OpenSettings, Permissions {
  /** Take the place of an existing file. */
  replace?: boolean;
  /** The same calls give the same bytes. */
  reproducible?: boolean;
}

/** Starts a container under a temporary name beside `path`. It makes no syncs until it is published. */
export function openDraft(path: string, options: DraftOptions): Opened {
  const file = new NewFile(path, options.replace ?? false, options.lock ?? true, options);
  const disk = unpublishedDisk(file, path);
  if (options.reproducible) disk.digest = builtin('node:crypto').createHash('sha256');
  return {
    state: newState(disk, options, newHeader(disk, options)),
    release: () => file.discard(),
    publish: () => file.publish(),
  };
}

/** Locks a device in a role. Without one it takes no lock. */
export function claim(
  device: Device,
  name: string,
  readOnly: boolean,
  role: LockRole | undefined,
  waitMs = 0,
): ContainerLocks {
  const { offset } = device.location;
  if (!readOnly && offset % BLOCK !== 0) {
    throw new WhioError('EINVAL', `a writable container must start at a multiple of ${BLOCK} bytes, not at ${offset}`);
  }
  return role ? ContainerLocks.take(device, name, role, readOnly, waitMs) : new ContainerLocks(name);
}

/** The container whose last commit is `header`, or that starts from it. */
export function newState(disk: OrderedDevice, options: OpenSettings, header: Header): WorkingState {
  return new WorkingState(disk, header, {
    cacheSize: options.cacheSize ?? DEFAULT_CACHE_SIZE,
    compress: options.compress ?? false,
  });
}

/** The disk of a file that is being built. */
export function unpublishedDisk(file: NewFile, path: string): OrderedDevice {
  const disk = new OrderedDevice(file.device, quotePath(path), false);
  disk.unpublished = true;
  return disk;
}

/** Whether `source` is a device. */
export function isDevice(source: unknown): source is Device {
  return source instanceof Device;
}

function roleOf(readOnly: boolean, { lock = true, shared }: StoreOptions): LockRole | undefined {
  if (!lock) return undefined;
  return readOnly || shared ? 'visitor' : 'writer';
}

function guarded(release: () => void, open: () => WorkingState): Opened {
  try {
    const state = open();
    return { state, release: () => runAll([() => state.disk.base?.close(), release]) };
  } catch (error) {
    release();
    throw error;
  }
}

function nameOf(device: Device): string {
  const { url } = device as { url?: unknown };
  return typeof url === 'string' ? url : 'the container';
}

/** Gives a new container's disk its seal, and returns its first header. */
function newHeader(disk: OrderedDevice, options: OpenSettings, fixedSize = 0): Header {
  const { seal, wrappedKey } = protectionFor(options);
  disk.seal = seal;
  return seal.sealHeader({
    ...firstHeader(options.kind ?? 'store', storedMaxSize(options.maxSize), fixedSize),
    wrappedKey,
  });
}

/** Returns what opens it without the cost of a password. */
function createFile(path: string, options: OpenSettings): Secret {
  let file: NewFile | undefined;
  try {
    file = new NewFile(path, false, options.lock ?? true);
    const disk = unpublishedDisk(file, path);
    const header = newHeader(disk, options);
    disk.create(header);
    file.publish();
    return secretOf({ seal: disk.seal, wrappedKey: header.wrappedKey });
  } catch (error) {
    file?.discard();
    // Another process was faster, and its container will do.
    if (errorCode(error) !== 'EEXIST') throw error;
    return {};
  }
}

function create(disk: OrderedDevice, options: OpenSettings, refusesToResize: boolean): WorkingState {
  const isFixed = refusesToResize || disk.device.fixedSize;
  if (isFixed) checkRoom(disk.device);
  const header = newHeader(disk, options, isFixed ? Math.min(disk.size, MAX_BLOCKS * BLOCK) : 0);
  disk.create(header);
  return newState(disk, options, header);
}

function checkRoom({ size }: Device): void {
  if (size < MIN_SIZE) throw new WhioError('ENOSPC', `a container needs ${MIN_SIZE} bytes, and the device has ${size}`);
}

/** A device of someone else's making may have a fixed size without saying so. */
function tryToEmpty(device: Device): boolean {
  try {
    device.truncate(0);
  } catch (error) {
    if (errorCode(error) === 'EIO') throw error;
  }
  device.sync();
  return device.size === 0;
}

function load(device: Device, locks: ContainerLocks, readOnly: boolean, options: OpenSettings): WorkingState {
  const { name } = locks;
  if (!readOnly && !locks.hasWriteLock && (!options.shared || changesAtOpening(device, name, options)))
    waitForWriteLock(locks, waitMsOf(options));
  if (options.create && locks.hasWriteLock && isBlank(device))
    return create(new OrderedDevice(device, name, false, undefined, locks), options, false);
  if (options.create && !readOnly && device.fixedSize && hasNoHeaders(device)) {
    throw new WhioError('EINVAL', 'the device holds no container; use format to start one on a device of fixed size');
  }
  let seal: Seal | undefined;
  const sealFor = (header: Header): Seal => {
    seal ??= unlock(header, options, name);
    return seal;
  };
  const chosen = chooseCommit(device, locks, options, sealFor);
  const { header } = chosen;
  if (options.kind === 'volume' && header.kind !== 'volume') {
    throw new WhioError('EINVAL', `${name} is a whio store of tables, not a volume of files`);
  }
  if (!readOnly) checkCanBeWritten(chosen, name);
  const disk = new OrderedDevice(device, name, readOnly, chosen, locks);
  disk.seal = sealFor(header);
  disk.base = openBase(disk, header, options);
  try {
    const state = newState(disk, options, header);
    if (locks.hasWriteLock && options.maxSize !== undefined) changeMaxSize(state, storedMaxSize(options.maxSize));
    return state;
  } catch (error) {
    disk.base?.close();
    throw error;
  }
}

function openBase(
  disk: OrderedDevice,
  header: Header,
  { base, lock = true, findHeader }: OpenSettings,
): BaseBlocks | undefined {
  const given = base === undefined || isDevice(base) ? base : toPath(base, 'base');
  if (!header.base && given && !findHeader)
    throw new WhioError('EINVAL', `${disk.name} is not a fork, but a base was given`);
  try {
    return header.base && new Base(disk, header.base, given, lock);
  } catch (error) {
    if (!findHeader || errorCode(error) !== 'ESTALE') throw error;
    return lostBase(error as Error);
  }
}

/** A shared writer takes the write lock at opening only when it has to. */
function changesAtOpening(device: Device, name: string, { create, maxSize }: OpenSettings): boolean {
  if (create && isBlank(device)) return true;
  return maxSize !== undefined && storedMaxSize(maxSize) !== readHeader(device, name).header.maxSize;
}

/** The newest commit, which a handle without the write lock has pinned. */
function chooseCommit(
  device: Device,
  locks: ContainerLocks,
  { findHeader }: OpenSettings,
  sealFor: (header: Header) => Seal,
): ChosenHeader {
  const { name } = locks;
  let chosen: ChosenHeader;
  try {
    chosen = findCommit(device, locks, sealFor);
  } catch (error) {
    if (!findHeader || errorCode(error) === 'EBUSY') throw error;
    chosen = findHeader(device, name);
    checkIsAuthentic(chosen.header, sealFor(chosen.header), name);
  }
  const { commit, blockCount } = chosen.header;
  if (findHeader || commit === 0 || device.size >= blockCount * BLOCK) return chosen;
  // A web server may have taken the size before a commit, and the header after it.
  (device.location.root as { revalidate?(): void }).revalidate?.();
  throw cutShort(name, device.size, blockCount * BLOCK);
}

function changeMaxSize(state: WorkingState, maxSize: number): void {
  const { header, disk } = state;
  if (maxSize === header.maxSize) return;
  state.setMaxSize(maxSize);
  const isTighter = maxSize > 0 && (header.maxSize === 0 || maxSize < header.maxSize);
  if (isTighter && (maxSize < header.blockCount * BLOCK || state.roomFor('grow') < 0)) {
    throw new WhioError('ENOSPC', `${disk.name} already holds too much for a maxSize of ${maxSize}`);
  }
}
