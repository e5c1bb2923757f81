// Runs the workload, and then the check on what each crash leaves.
import { WhioError } from '../../errors.js';
import type { CrashTestResult } from '../crash-test.js';
import { InvariantError } from '../invariant-error.js';
import { Random } from '../random.js';
import { Budget } from './budget.js';
import { Disk } from './disk.js';
import { type Change, type Event, isChange, type Losses } from './events.js';
import { type Crash, describeMoment, explain } from './explain.js';
import { Interception } from './intercept.js';
import { Ledger } from './ledger.js';
import { fewestLosses, killOutcomes, powerOutcomes } from './outcomes.js';
import { isHang, Program } from './program.js';
import { calls, type PlannedFailure, type Recorder } from './recorder.js';
import { SeenOutcomes } from './seen.js';
import { type CrashTestFsOptions, type Settings, toSettings } from './settings.js';

/** A run whose crashes are being tried. */
interface Walk {
  events: Event[];
  ledger: Ledger;
  seen: SeenOutcomes;
  /** The point: how many of the events have happened. */
  count: number;
  acknowledged: unknown;
  /** Whether the recovery from each crash is crashed too. */
  cutsRecovery: boolean;
  /** If this run is a recovery: the crash that it recovers from. */
  earlier?: () => Crash;
}

/** How the program fared after a crash. */
interface Trial {
  failure?: { cause: unknown };
  /** The events of `recover`. */
  events: Event[];
}

/** Outcomes repeat, so a point with few has to stop drawing them. */
const DRAWS_PER_CUT = 3;
/** With more unflushed changes than this, some points get only the outcome that loses nothing. */
const LONG_STRETCH = 32;

let runningTests = 0;

/** `crashTestFs`. */
export async function runTest(options: CrashTestFsOptions<unknown>): Promise<CrashTestResult> {
  const settings = toSettings(options);
  const interception = settings.intercept === undefined ? undefined : new Interception(settings.intercept);
  let start: Disk | undefined;
  runningTests++;
  try {
    start = Disk.with(interception ? { [interception.folder]: null, ...settings.files } : settings.files);
    return await new Tester(settings, start, interception).run();
  } finally {
    start?.close();
    interception?.close();
    // Following calls slows every promise in the process.
    if (--runningTests === 0) calls.disable();
  }
}

class Tester {
  readonly #result = { points: 0, cuts: 0 };
  readonly #random: Random;
  #budget: Budget;

  constructor(
    private readonly settings: Settings,
    private readonly start: Disk,
    private readonly interception: Interception | undefined,
  ) {
    this.#random = new Random(settings.seed);
    this.#budget = this.#share(1);
  }

  async run(): Promise<CrashTestResult> {
    const { faults, recover } = this.settings;
    const { events, attempts } = await this.#runWorkload();
    if (!events.some(isChange)) {
      const advice = this.interception
        ? 'import the code under test inside it'
        : 'use the fs that it is given, or intercept';
      throw new WhioError('EINVAL', `the workload changed no simulated file, so nothing was tested; ${advice}`);
    }
    const codes = (['EIO', 'ENOSPC'] as const).filter((code) => faults.includes(code));
    if (faults.includes('power') || faults.includes('kill')) {
      this.#budget = this.#share(codes.length + 1);
      await this.#walk(
        { events, ledger: new Ledger(this.start.copy()), cutsRecovery: recover !== undefined },
        pointsOf(events),
        true,
      );
    }
    for (const [index, code] of codes.entries()) {
      this.#budget = this.#share(codes.length - index);
      for (let nth = 0; nth < attempts[code]; nth++) {
        if (this.#budget.takes(attempts[code] - nth)) await this.#failCall({ code, nth });
      }
    }
    return this.#result;
  }

  /** One of `parts` equal parts of the cuts that are left. */
  #share(parts: number): Budget {
    const { maxCuts, cutsPerPoint } = this.settings;
    return new Budget(Math.ceil((maxCuts - this.#result.cuts) / parts), cutsPerPoint, this.#random.fork('budget'));
  }

  #boot(disk: Disk, failure?: PlannedFailure): Program {
    const program = new Program(disk, this.settings.timeoutMs, failure);
    if (this.interception) this.interception.fs = program.fs;
    return program;
  }

  /** After a planned failure the workload may throw what it likes, but it has to end. */
  async #runWorkload(failure?: PlannedFailure): Promise<Recorder> {
    const program = this.#boot(this.start.copy(), failure);
    const { events } = program.recorder;
    try {
      await program.run(this.settings.workload);
    } catch (cause) {
      if (!failure || !events.some(isFailure)) throw cause;
      const none: Losses = new Map();
      if (isHang(cause))
        throw this.#violation(
          [{ kind: 'end', events, pending: [], causes: none, losses: none, forgotten: none }],
          cause,
        );
    } finally {
      program.end();
      this.interception?.checkNothingSlipped();
    }
    return program.recorder;
  }

  /** What a failure has done shows at the next promise that the program makes, or else at its end. */
  async #failCall(failure: PlannedFailure): Promise<void> {
    const recorded = (await this.#runWorkload(failure)).events;
    // Without a power cut, what a failed flush has not written is never missed.
    const events = this.settings.faults.includes('power')
      ? recorded
      : recorded.map((event): Event => (event.kind === 'failed flush' ? { ...event, kind: 'failure' } : event));
    const failedAt = events.findIndex(isFailure);
    const promisedAt = events.findIndex((event, index) => index > failedAt && event.kind === 'acknowledge');
    const points = new Set([promisedAt + 1 || events.length, events.length]);
    await this.#walk({ events, ledger: new Ledger(this.start.copy()), cutsRecovery: false }, [...points], false);
  }

  /** Tries the crashes at `points`, or with `samples`, at as many as the budget allows. It closes the ledger. */
  async #walk(
    run: Omit<Walk, 'seen' | 'count' | 'acknowledged'> & Partial<Walk>,
    points: number[],
    samples: boolean,
  ): Promise<void> {
    const walk: Walk = { seen: new SeenOutcomes(), count: 0, acknowledged: undefined, ...run };
    try {
      for (const [index, point] of points.entries()) {
        if (samples ? !this.#budget.takes(points.length - index) : this.#budget.isSpent) continue;
        for (; walk.count < point; walk.count++) {
          const event = walk.events[walk.count];
          walk.ledger.advance(event);
          if (isChange(event)) walk.seen.add(event);
          if (event.kind !== 'acknowledge') continue;
          walk.acknowledged = event.progress;
          walk.seen.clear();
        }
        this.#result.points++;
        await this.#crashAtPoint(walk);
      }
    } finally {
      walk.ledger.close();
    }
  }

  async #crashAtPoint(walk: Walk): Promise<void> {
    const { faults, cutsPerPoint, sectorSize } = this.settings;
    const { ledger, events, count } = walk;
    const last = events[count - 1];
    const hasFailed = !walk.earlier && !walk.cutsRecovery && count === events.length && events.some(isFailure);
    if ((faults.includes('kill') || hasFailed || !faults.includes('power')) && ledger.forgotten.size === 0) {
      const running = last && isChange(last) && !hasFailed ? last : undefined;
      for (const causes of killOutcomes(running, sectorSize, this.#random))
        await this.#crash(walk, hasFailed ? 'end' : 'kill', causes);
    }
    if (!faults.includes('power')) return;
    // Until the next flush, each point has all the outcomes of the one before it. So a long stretch needs only a sample.
    const endsStretch = count === events.length || events[count].kind === 'flush';
    const isSampled = endsStretch || this.#random.next() * ledger.pendingCount < LONG_STRETCH;
    let [cuts, draws] = [0, 0];
    for (const causes of powerOutcomes(ledger, sectorSize, this.#random)) {
      if (await this.#crash(walk, 'power', causes)) cuts++;
      if (!isSampled || cuts === cutsPerPoint || ++draws === DRAWS_PER_CUT * cutsPerPoint) break;
    }
  }

  /** Checks one outcome, and throws if it fails. Returns false if it was left out. */
  async #crash(walk: Walk, kind: Crash['kind'], causes: Losses): Promise<boolean> {
    const { ledger, acknowledged } = walk;
    if (this.#budget.isSpent) return false;
    const losses = ledger.withDependents(causes);
    // A kill leaves the same files as a power cut that loses nothing, but a second crash can still lose them.
    if (!walk.seen.isNew(losses, `${walk.cutsRecovery ? kind : ''} ${ledger.forgotten.size}`)) return false;
    this.#budget.spend();
    this.#result.cuts++;
    const { failure, events } = await this.#try(ledger.diskAfter(losses), acknowledged);
    if (failure) throw await this.#shrunk(walk, kind, causes, failure.cause);
    if (walk.cutsRecovery && events.length > 0) {
      const next = kind === 'kill' ? ledger.afterKill(losses) : new Ledger(ledger.diskAfter(losses));
      const earlier = (): Crash => crashOf(walk, kind, causes);
      await this.#walk(
        { events, ledger: next, acknowledged, cutsRecovery: false, earlier },
        pointsOf(events).slice(1),
        false,
      );
    }
    return true;
  }

  /** Recovers from a disk, and checks the result. */
  async #try(disk: Disk, acknowledged: unknown): Promise<Trial> {
    const { recover, check } = this.settings;
    const program = this.#boot(disk);
    const { events } = program.recorder;
    try {
      if (recover) await program.run(recover);
      program.recorder.isRecording = false;
      const verdict = await program.run((fs) => check(fs, acknowledged));
      return { events, failure: verdict === false ? { cause: 'the check returned false' } : undefined };
    } catch (cause) {
      return { events, failure: { cause } };
    } finally {
      program.end();
    }
  }

  /** The error for a failure, with no more losses than it needs. */
  async #shrunk(walk: Walk, kind: Crash['kind'], causes: Losses, firstCause: unknown): Promise<InvariantError> {
    const { ledger } = walk;
    let cause = firstCause;
    const fails = async (losses: Losses): Promise<boolean> => {
      const { failure } = await this.#try(ledger.diskAfter(ledger.withDependents(losses)), walk.acknowledged);
      if (failure) cause = failure.cause;
      return failure !== undefined;
    };
    const candidates: Change[] = kind === 'power' ? ledger.pending : [];
    const fewest = isHang(cause) ? causes : await fewestLosses(causes, candidates, fails);
    return this.#violation([...(walk.earlier ? [walk.earlier()] : []), crashOf(walk, kind, fewest)], cause);
  }

  #violation(crashes: Crash[], cause: unknown): InvariantError {
    const { invariant, seed } = this.settings;
    return new InvariantError({
      invariant,
      node: 'fs',
      seed,
      when: describeMoment(crashes),
      cause,
      story: explain(crashes),
    });
  }
}

function isFailure({ kind }: Event): boolean {
  return kind === 'failure' || kind === 'failed flush';
}

/** The start, and the moment after each event. A flush only takes outcomes away, so nothing new can follow one. */
function pointsOf(events: Event[]): number[] {
  return [
    0,
    ...events.flatMap((event, index) => (event.kind === 'flush' && index < events.length - 1 ? [] : index + 1)),
  ];
}

function crashOf({ events, count, ledger }: Walk, kind: Crash['kind'], causes: Losses): Crash {
  const { pending, forgotten } = ledger;
  return { kind, events: events.slice(0, count), pending, causes, losses: ledger.withDependents(causes), forgotten };
}
