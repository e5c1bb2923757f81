import { nextTick } from './timers.js';

/** What the shared source and the built-in packages take from `process`. */
export const process = {
  platform: 'browser',
  arch: 'none',
  pid: 0,
  env: {},
  /** Where Node's versions give different answers, `volume.fs` gives those of this one. */
  versions: { node: '24.24.0', uv: '1.52.1' },
  /** There are no users, so files belong to user and group 0. */
  geteuid: undefined,
  getegid: undefined,
  cwd: (): string => '/',
  nextTick,
  emitWarning: (warning: string): void => console.warn(warning),
  /** A worker is not told of its end, so nothing is done at exit. */
  prependListener: (): void => {},
  _exiting: false,
  exitCode: undefined,
};
