import type { FileTree } from '../../epfs/index.js';
import { checkInteger, describeValue } from '../../internal/arguments.js';
import { checkOptions } from '../../internal/options.js';
import { checkChoice, checkFunction } from '../arguments.js';

/** What {@link crashTestFs} runs. Each callback may be asynchronous. */
export interface CrashTestFsOptions<Progress> {
  /**
   * Uses `fs`, and tells `acknowledge` whenever the program has promised that something is durable. The value is kept as
   * it is, so pass a count or a copy. With the faults `EIO` and `ENOSPC` it runs many times.
   */
  workload(fs: typeof import('node:fs'), acknowledge: (progress: Progress) => void): unknown;
  /**
   * Gets the files as they are after a crash, and throws or returns false if they are wrong. `acknowledged` is the last
   * value acknowledged before the crash, if any.
   */
  check(fs: typeof import('node:fs'), acknowledged: Progress | undefined): unknown;
  /** Repairs the files before each `check`. It is crashed at each of its own calls too, and then run again. */
  recover?(fs: typeof import('node:fs'), acknowledge: (progress: Progress) => void): unknown;
  /** The files to start with, as for `Volume.inMemory`. They are durable. */
  files?: FileTree;
  /** What goes wrong: a power cut, a killed process, or each call in turn failing. Default `['power', 'kill']`. */
  faults?: readonly ('power' | 'kill' | 'EIO' | 'ENOSPC')[];
  /**
   * A folder that does not exist on the real disk. During the test, `node:fs` itself leads to the simulated files for
   * paths in it. Import the code under test inside the callbacks, as it may keep the functions that it finds.
   */
  intercept?: string;
  /** Chooses the random outcomes. Default 1. */
  seed?: number;
  /** The most outcomes of a power cut to try at each point. Default 10. */
  cutsPerPoint?: number;
  /** The most outcomes to try in all. The seed then chooses among the points. Default: no limit. */
  maxCuts?: number;
  /** A write is torn only at multiples of this many bytes. Default 512. */
  sectorSize?: number;
  /** A callback that neither ends nor calls `fs` for this long is taken to hang. Default 10,000. */
  timeoutMs?: number;
  /** The invariant's name in an error. Default `recovery`. */
  invariant?: string;
}

type Options = CrashTestFsOptions<unknown>;

/** The options of a test, with their defaults. */
export type Settings = Required<Omit<Options, 'recover' | 'intercept'>> & Pick<Options, 'recover' | 'intercept'>;

const FAULTS = ['power', 'kill', 'EIO', 'ENOSPC'];
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Checks the options, and fills in the defaults. */
export function toSettings(options: Options): Settings {
  checkOptions(
    options,
    [
      'workload',
      'check',
      'recover',
      'files',
      'faults',
      'intercept',
      'seed',
      'cutsPerPoint',
      'maxCuts',
      'sectorSize',
      'timeoutMs',
      'invariant',
    ],
    { device: 'give the files to start with in files', garble: 'only crashTest garbles blocks' },
  );
  const { files = {}, faults = ['power', 'kill'], intercept, seed = 1, invariant = 'recovery' } = options;
  const { cutsPerPoint = 10, maxCuts = Infinity, sectorSize = 512, timeoutMs = 10_000 } = options;
  checkFunction(options.workload, 'workload');
  checkFunction(options.check, 'check');
  if (options.recover !== undefined) checkFunction(options.recover, 'recover');
  if (!Array.isArray(faults) || faults.length === 0)
    throw new TypeError(`faults must be a list of some of ${FAULTS.join(', ')}, not ${describeValue(faults)}`);
  for (const fault of faults) checkChoice(fault, 'each fault', FAULTS);
  if (intercept !== undefined && (typeof intercept !== 'string' || intercept === ''))
    throw new TypeError(`intercept must be the path of a folder, not ${describeValue(intercept)}`);
  checkInteger(cutsPerPoint, 'cutsPerPoint', 1);
  if (maxCuts !== Infinity) checkInteger(maxCuts, 'maxCuts', 1);
  checkInteger(sectorSize, 'sectorSize', 1);
  checkInteger(timeoutMs, 'timeoutMs', 1, MAX_TIMER_MS);
  const [workload, check] = [options.workload.bind(options), options.check.bind(options)];
  const recover = options.recover?.bind(options);
  return {
    workload,
    check,
    recover,
    files,
    faults,
    intercept,
    seed,
    cutsPerPoint,
    maxCuts,
    sectorSize,
    timeoutMs,
    invariant,
  };
}
