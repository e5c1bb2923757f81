import { Volume, type VolumeOptions } from '../../epfs/index.js';
import { openSource } from '../../epfs/trees/index.js';
import { type ReadFlags, readableFile, sourceOptions, writableFile } from './arguments.js';

/** Runs `work` on the container, or on the snapshot that the flags name, opened for reading. */
export async function reading<Result>(
  file: string,
  flags: ReadFlags,
  work: (volume: Volume) => Result | Promise<Result>,
): Promise<Result> {
  const { volume, close } = openSource(readableFile(file), sourceOptions(flags));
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
  const volume = Volume.open(writableFile(file), options);
  try {
    return await work(volume);
  } finally {
    volume.close();
  }
}
