import { Volume, type VolumeOptions } from '../../epfs/index.js';
import { isArchive, openSource } from '../../epfs/trees/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { type ReadFlags, readableFile, sourceOptions, writableFile } from './arguments.js';

/** Runs `work` on the container, or on the snapshot that the flags name, opened for reading. */
export async function reading<Result>(
  file: string,
  flags: ReadFlags,
  work: (volume: Volume) => Result | Promise<Result>,
): Promise<Result> {
  const { volume, close } = opening(file, () => openSource(readableFile(file), sourceOptions(flags)));
  try {
    return await work(volume);
  } finally {
    close();
  }
}

/** Runs `work` on the container, opened for writing. */
export async function writing<Result>(
  file: string,
  work: (volume: Volume) => Result | Promise<Result>,
  options: VolumeOptions = {},
): Promise<Result> {
  const volume = opening(file, () => Volume.open(writableFile(file), options));
  try {
    return await work(volume);
  } finally {
    volume.close();
  }
}

/** The error for an archive that was given in the place of a container or a folder. */
export function adviseImport(file: string): Error {
  return new WhioError('EINVAL', `'${file}' is an archive: make a container of it with epfs import ARCHIVE FILE`);
}

/** Runs `open`, and explains its failure if `file` is an archive. */
export function opening<Opened>(file: string, open: () => Opened): Opened {
  try {
    return open();
  } catch (error) {
    throw errorCode(error) !== undefined && isArchive(file) ? adviseImport(file) : error;
  }
}
