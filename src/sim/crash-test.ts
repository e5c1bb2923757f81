import { checkInteger } from '../internal/arguments.js';
import { checkOptionNames } from '../internal/options.js';
import { checkFunction, checkSynchronous } from './arguments.js';
import { SURVIVORS, type Survivors } from './disk-state.js';
import { enforce } from './invariant-error.js';
import { Random } from './random.js';
import { type DeviceCall, SimDevice } from './sim-device.js';

/** What {@link crashTest} runs. */
export interface CrashTestOptions<Progress> {
  /**
   * Uses the device. Whenever the engine has promised that something is durable, it tells `acknowledge` what. The value
   * is kept as it is, so pass one that will not change afterwards: a count, or a copy.
   */
  workload(device: SimDevice, acknowledge: (progress: Progress) => void): void;
  /**
   * Recovers from `device` as it is after a cut, and throws or returns false if the result is wrong. `acknowledged` is
   * the last value acknowledged before the cut, if any.
   */
  check(device: SimDevice, acknowledged: Progress | undefined): unknown;
  /** The workload gets a copy of this device, with its bytes and its way of tearing. Default: an empty one. */
  device?: SimDevice;
  /** Chooses the random cuts. Default 1. */
  seed?: number;
  /** How many outcomes to try at each point: no change survives, all do, the last does, then random ones. Default 10. */
  cutsPerPoint?: number;
  /** The invariant's name in an error. Default `recovery`. */
  invariant?: string;
}

/** How much a {@link crashTest} or {@link crashTestFs} has tried. */
export interface CrashTestResult {
  /** The points at which power was cut. */
  points: number;
  /** The outcomes that were checked. */
  cuts: number;
}

const OUTCOME_WORDS: Record<Survivors, string> = {
  none: 'no unsynced write',
  all: 'every unsynced write',
  last: 'only the last unsynced write',
  random: 'a random part of the unsynced writes',
};

/**
 * Runs a workload once, then checks what a power cut would have left before each of its writes, truncations and syncs,
 * and at its end. Throws an {@link InvariantError} for the first cut that fails the check.
 *
 * @example
 * ```ts
 * crashTest({
 *   workload(device, acknowledge) {
 *     device.writeAt(Buffer.from('hello'), 0);
 *     device.sync();
 *     acknowledge(5);
 *   },
 *   check: (device, size = 0) => device.size >= size,
 * });
 * ```
 */
export function crashTest<Progress = number>(options: CrashTestOptions<Progress>): CrashTestResult {
  checkOptionNames(options, ['workload', 'check', 'device', 'seed', 'cutsPerPoint', 'invariant'], {
    sectorSize: 'give it to the SimDevice in device',
    garble: 'give it to the SimDevice in device',
  });
  const { seed = 1, cutsPerPoint = 10, invariant = 'recovery' } = options;
  const random = new Random(seed);
  checkInteger(cutsPerPoint, 'cutsPerPoint', 1);
  checkFunction(options.workload, 'workload');
  checkFunction(options.check, 'check');
  const points = record(options);
  let cuts = 0;
  for (const { device, acknowledged, where } of points) {
    for (let cut = 0; cut < (device.dirty ? cutsPerPoint : 1); cut++, cuts++) {
      const survivors = SURVIVORS[cut] ?? 'random';
      const recovered = device.copy(random.integer(0, 2 ** 48)).powerCut(survivors);
      const when = `after a power cut ${where}${device.dirty ? ` that kept ${OUTCOME_WORDS[survivors]}` : ''}`;
      enforce({ invariant, node: 'device', seed, when }, () => options.check(recovered, acknowledged));
    }
  }
  return { points: points.length, cuts };
}

interface Point<Progress> {
  device: SimDevice;
  acknowledged: Progress | undefined;
  where: string;
}

/** Checks run after the workload, not within its calls, so an engine need not be re-entrant. */
function record<Progress>(options: CrashTestOptions<Progress>): Point<Progress>[] {
  const device = (options.device ?? new SimDevice()).copy(options.seed ?? 1);
  const points: Point<Progress>[] = [];
  let acknowledged: Progress | undefined;
  const mark = (where: string): void => void points.push({ device: device.copy(), acknowledged, where });
  const stopWatching = device.watch((call: DeviceCall): void => {
    if (call.kind !== 'read') mark(`before call ${call.number} (${describe(call)})`);
  });
  const acknowledge = (progress: Progress): void => {
    acknowledged = progress;
  };
  checkSynchronous(options.workload(device, acknowledge), 'the workload');
  stopWatching();
  mark('at the end');
  return points;
}

function describe({ kind, position, length }: DeviceCall): string {
  if (kind === 'write') return `write of ${length} bytes at ${position}`;
  return kind === 'truncate' ? `truncate to ${position}` : kind;
}
