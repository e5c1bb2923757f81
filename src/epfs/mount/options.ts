import type { SourceOptions } from '../trees/index.js';

/** Options of {@link mount}. */
export interface MountOptions extends SourceOptions {
  /** If the container is a fork: the path or URL at which its base is now. */
  base?: string | URL;
  /** Refuse changes with `EROFS`. A snapshot or a URL is always read-only. Default false. */
  readOnly?: boolean;
  /** Deflate the data that is written through the mount. Default false. */
  compress?: boolean;
  /** Let other users in, as far as the modes of the files allow. Default false. */
  allowOther?: boolean;
  /** How long writes wait while another process holds the write lock, before `EBUSY`. In milliseconds; default 10,000. */
  waitMs?: number;
  /** Takes a line, with the path, for each failure of the volume, such as damage. Default: standard error. */
  onWarning?: (message: string) => void;
}

/** A container that is mounted on a folder. */
export interface Mount extends AsyncDisposable {
  /** Settles when the mount has ended, by `close` or by `umount`. It rejects if changes could not be committed. */
  readonly closed: Promise<void>;
  /** Unmounts, even if the folder is in use, and commits. Returns `closed`. Safe to repeat. */
  close(): Promise<void>;
}
