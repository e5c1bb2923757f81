import type { Device } from '../../dev/index.js';
import { Volume, type VolumeOptions } from '../../epfs/index.js';
import {
  isArchive,
  isWebUrl,
  locateBase,
  type OpenSource,
  openRemote,
  openSource,
  withBaseIfFork,
} from '../../epfs/trees/index.js';
import { engineOf } from '../../epfs/volume.js';
import { errorCode, WhioError } from '../../errors.js';
import { builtin, hostFs } from '../../internal/runtime.js';
import { reserveAlone } from '../../store/file/index.js';
import { type Secret, Store } from '../../store/index.js';
import { type ReadFlags, readableFile, sourceOptions, type WriteFlags, writableFile } from './arguments.js';
import { complain } from './output.js';
import { remember, unlocking } from './secrets.js';

/** A container of either kind. */
export type Container = Volume | Store;

type Work<Opened, Result> = (opened: Opened) => Result | Promise<Result>;

/** How to read a container. */
export interface Reading extends ReadFlags {
  /** A password that is given may be meant for another container of the command. */
  mayBePlain?: boolean;
}

/** Opens the volume, or the snapshot that the flags name, for reading. */
export async function openToRead(file: string, flags: Reading): Promise<OpenSource> {
  const open = (unlocked: Secret): OpenSource =>
    explained(file, () => openSource(readableFile(file), { ...sourceOptions(flags), unlocked }));
  const opened = await unlocking(file, open, flags.mayBePlain);
  remember(file, engineOf(opened.volume).store.secret);
  return opened;
}

/** Runs `work` on what {@link openToRead} opens. */
export async function reading<Result>(file: string, flags: Reading, work: Work<Volume, Result>): Promise<Result> {
  const { volume, close } = await openToRead(file, flags);
  return closing({ close }, () => work(volume));
}

/** Before `source` is copied into the container `file`: if the source is encrypted, so must that be, and its key is tried. */
export function inheritSecret(file: string, source: Volume): void {
  remember(file, engineOf(source).store.secret);
}

/** {@link reading} for work that suits a store too. It is also given the container of which a snapshot is one. */
export async function readingAny<Result>(
  file: string,
  flags: Reading,
  work: (opened: Container, whole: Container) => Result | Promise<Result>,
): Promise<Result> {
  const { snapshot, headers } = sourceOptions(flags);
  const device = isWebUrl(readableFile(file)) ? openRemote(file, headers) : undefined;
  return closing(device, async () =>
    closing(
      await unlocking(
        file,
        (secret) =>
          explained(file, () =>
            withBase(flags, (base) => openAny(device ?? file, { ...secret, readOnly: true, base })),
          ),
        flags.mayBePlain,
      ),
      (whole) => work(snapshot === undefined ? whole : whole.openSnapshot(snapshot), whole),
    ),
  );
}

/** Runs `work` on the volume, opened for writing once it has the write lock. */
export async function writing<Result>(
  file: string,
  flags: WriteFlags & { compress?: boolean },
  work: Work<Volume, Result>,
): Promise<Result> {
  const volume = await unlocking(file, (secret) =>
    inTurn(file, flags, (waitMs) =>
      withBase(flags, (base) => Volume.open(file, { ...secret, compress: flags.compress, waitMs, base })),
    ),
  );
  remember(file, engineOf(volume).store.secret);
  return closing(volume, work);
}

/** {@link writing} for work that suits a store too. */
export async function writingAny<Result>(
  file: string,
  flags: WriteFlags,
  work: Work<Container, Result>,
): Promise<Result> {
  return closing(
    await unlocking(file, (secret) =>
      inTurn(file, flags, (waitMs) => withBase(flags, (base) => openAny(file, { ...secret, waitMs, base }))),
    ),
    work,
  );
}

/** Before a file is replaced: waits until no other program has it open, and keeps them out from then on. */
export function waitUntilAlone(file: string, flags: WriteFlags): void {
  if (!hostFs.statSync(writableFile(file), { throwIfNoEntry: false })?.isFile()) return;
  inTurn(file, flags, (waitMs) => reserveAlone(file, waitMs));
}

/** The error for an archive that was given in the place of a container or a folder. */
export function adviseImport(file: string): Error {
  return new WhioError('EINVAL', `'${file}' is an archive: make a container of it with epfs import ARCHIVE FILE`);
}

/** Where `--base` says that the base of a fork is. */
export function baseOf(flags: ReadFlags): VolumeOptions['base'] {
  const { base, headers } = sourceOptions(flags);
  return locateBase(base, headers);
}

function withBase<Opened>(flags: ReadFlags, open: (base: VolumeOptions['base']) => Opened): Opened {
  return withBaseIfFork(baseOf(flags), open);
}

/** The wait blocks, so it has to come before any signal handler is installed. */
function inTurn<Opened>(file: string, { wait }: WriteFlags, open: (waitMs: number) => Opened): Opened {
  writableFile(file);
  try {
    return explained(file, () => open(0));
  } catch (error) {
    if (errorCode(error) !== 'EBUSY' || wait === 0) throw error;
  }
  if (builtin('node:tty').isatty(2))
    complain(`'${file}' is in use; waiting up to ${wait} s for the write lock (see --wait)`);
  return open(wait * 1000);
}

/** `Volume.open` refuses a store with `EINVAL`. */
function openAny(source: string | Device, options: VolumeOptions): Container {
  try {
    return Volume.open(source, options);
  } catch (error) {
    if (errorCode(error) !== 'EINVAL') throw error;
    return Store.open(source, options);
  }
}

/** Runs `open`, and explains its failure if `file` is an archive. */
function explained<Opened>(file: string, open: () => Opened): Opened {
  try {
    return open();
  } catch (error) {
    throw errorCode(error) === 'EINVAL' && isArchive(file) ? adviseImport(file) : error;
  }
}

async function closing<Opened extends { close(): void } | undefined, Result>(
  opened: Opened,
  work: Work<Opened, Result>,
): Promise<Result> {
  try {
    return await work(opened);
  } finally {
    opened?.close();
  }
}
