import { errorCode, errorDetail, WhioError } from '../../errors.js';
import { isDamage } from '../../internal/damage.js';
import { checkOptionNames } from '../../internal/options.js';
import { runAll } from '../../internal/run-all.js';
import { type WorkingState, wouldBreakForks } from '../commit/index.js';
import { NewFile, quotePath } from '../file/index.js';
import { ReadOnlyFeature } from '../format/index.js';
import { type Opened, openDevice, type StoreOptions, unpublishedDisk } from '../opening/index.js';
import { checkInSteps } from './check.js';
import { COPY_OPTIONS, copyWhole } from './copying.js';
import { inSlices, type TaskOptions } from './task.js';

/** Options of `compact`. */
export interface CompactOptions extends TaskOptions, Pick<StoreOptions, 'password' | 'encryptionKey' | 'base'> {
  /** Compact the base of forks too, which breaks them. Default false. */
  force?: boolean;
  /** With false, no lock is taken. Default true. */
  lock?: boolean;
}

/** The size of a file before and after `compact`, in bytes. */
export interface CompactResult {
  /** What it took before. */
  sizeBefore: number;
  /** What it takes now, which is never more, unless damage was mended. */
  sizeAfter: number;
}

/** Replaces a file by a copy without its unused space, unless that is no smaller and the file is sound. */
export async function compact(path: string, options: CompactOptions): Promise<CompactResult> {
  checkOptionNames(options, ['onProgress', 'signal', 'lock', 'force', 'password', 'encryptionKey', 'base'], {
    compress: 'data stays as it is stored',
    dryRun: 'usage() tells how much is free',
    maxSize: 'give it when opening',
  });
  options.signal?.throwIfAborted();
  const { password, encryptionKey, base } = options;
  const file = new NewFile(path, true, options.lock ?? true);
  let opened: Opened | undefined;
  try {
    if (!file.former) throw new WhioError('ENOENT', `${quotePath(path)} does not exist`);
    opened = openDevice(file.former, { ...COPY_OPTIONS, lock: false, password, encryptionKey, base }, quotePath(path));
    const { state } = opened;
    const hasForks = (state.header.readOnlyFeatures & ReadOnlyFeature.hasForks) !== 0;
    if (hasForks && !options.force) throw wouldBreakForks(`compacting ${quotePath(path)}`);
    const sizeBefore = file.former.size;
    if (state.fixedSize > 0 && sizeBefore > state.fixedSize) {
      throw new WhioError('EINVAL', `cannot compact ${quotePath(path)}: the container is only a part of that file`);
    }
    const disk = Object.assign(unpublishedDisk(file, path), { seal: state.disk.seal, base: state.disk.base });
    await copyWhole(state, { disk, wrappedKey: state.wrappedKey }, options).catch((error) => {
      throw isDamage(error) ? withAdvice(error, state) : error;
    });
    const sizeAfter = file.device.size;
    if (sizeAfter >= sizeBefore && (await isSound(state, options))) return { sizeBefore, sizeAfter: sizeBefore };
    file.publish();
    return { sizeBefore, sizeAfter };
  } finally {
    runAll([() => opened?.release(), () => file.discard()]);
  }
}

/** Copying does not look at the space map, at bytes that nothing leads to, or at both headers. */
async function isSound({ disk, header }: WorkingState, { signal }: TaskOptions): Promise<boolean> {
  const problems: string[] = [];
  await inSlices(checkInSteps(disk, header, problems), () => signal?.throwIfAborted());
  return problems.length === 0;
}

function withAdvice(error: Error, { header }: WorkingState): WhioError {
  const code = errorCode(error) as string;
  const advice =
    header.kind === 'volume'
      ? 'salvage copies all that can be read to a new container'
      : 'backup copies the present state, if that is sound (salvage is for volumes)';
  const detail = `${errorDetail(error)}. It is unchanged; ${advice}`;
  return new WhioError(code, detail, { cause: error });
}
