import { Volume } from '../epfs/index.js';
import { mirrorAtOnce } from '../epfs/transfer/index.js';
import { errorCode, WhioError } from '../errors.js';
import { checkInteger, describeValue } from '../internal/arguments.js';
import { checkOptionNames, checkOptions } from '../internal/options.js';
import { posix } from '../internal/runtime.js';
import { checkFunction, checkSynchronous, checkTime } from './arguments.js';
import { FaultPoints } from './fault-points.js';
import { InvariantError } from './invariant-error.js';
import { Machine, type SimNode, type SimNodeOptions, type Surroundings } from './machine.js';
import { Random } from './random.js';
import { type Invariant, Referee } from './referee.js';
import { SimNetwork } from './sim-network.js';
import { VirtualClock } from './virtual-clock.js';

/** Options of a {@link Simulator}. */
export interface SimulatorOptions {
  /** Decides everything that is left to chance. Default 1. */
  seed?: number;
  /** How many steps pass between safety checks. It does not change the course of the run. Default 10. */
  checkEvery?: number;
  /** The longest time between a sync's opening of its source and its copying; the source may move on. Default 0. */
  latencyMs?: number;
  /** Makes `target` equal to `source`, and commits. Default: as `mirror` does. */
  replicate?: (source: Volume, target: Volume) => void;
  /** Gets one line for each thing that happens. */
  trace?: (line: string) => void;
}

/** What a simulation has done so far. */
export interface SimulatorStats {
  /** Events that have run: scheduled ones, polls, restarts and the volumes' own timers. */
  steps: number;
  /** Syncs that succeeded. */
  syncs: number;
  /** Changes, syncs and restarts that failed with a `WhioError`. */
  errors: number;
}

const DEFAULT_MAX_STEPS = 100_000;

/**
 * Nodes that hold volumes and mirror each other, in virtual time and under faults. The same seed and the same calls
 * give the same run. A broken invariant makes `step` throw an {@link InvariantError}.
 *
 * @example
 * ```ts
 * const simulator = new Simulator({ seed: 42 });
 * simulator.addNode('primary');
 * simulator.addNode('replica', { sources: ['primary'] });
 * simulator.network.dropRate = 0.1;
 * simulator.scheduleWrite(0, 'primary', '/a.txt', 'hello');
 * simulator.runUntil(5000);
 * simulator.runUntil(() => simulator.converged);
 * simulator.close();
 * ```
 */
export class Simulator {
  /** For the workload's own choices. Drawing from it changes nothing else. */
  readonly random: Random;
  /** The time of every node. Each of its timers is one step, so do not move it yourself. */
  readonly clock = new VirtualClock();
  /**
   * `disk.fail` is asked at each call on a disk, `power.cut` and `process.kill` at each but the reads, `disk.full` at
   * each one that grows it, and `disk.rot` for each node at each step.
   */
  readonly faults: FaultPoints;
  /** What syncs read their source through. */
  readonly network: SimNetwork;
  readonly #options: Required<SimulatorOptions>;
  readonly #machines = new Map<string, Machine>();
  readonly #stats: SimulatorStats = { steps: 0, syncs: 0, errors: 0 };
  readonly #referee: Referee;
  readonly #chance: Random;
  readonly #world: Surroundings;
  /** The sources that syncs have opened and not yet copied. */
  readonly #readers = new Set<Volume>();
  #closed = false;

  /** Starts at time 0 with no node and no fault. */
  constructor(options: SimulatorOptions = {}) {
    checkOptions(options, ['seed', 'checkEvery', 'latencyMs', 'replicate', 'trace'], {
      dropRate: 'set network.dropRate',
      truncateRate: 'set network.truncateRate',
    });
    const { seed = 1, checkEvery = 10, latencyMs = 0, replicate = mirrorAtOnce, trace = (): void => {} } = options;
    checkInteger(checkEvery, 'checkEvery', 1);
    checkInteger(latencyMs, 'latencyMs');
    checkFunction(replicate, 'replicate');
    checkFunction(trace, 'trace');
    this.#options = { seed, checkEvery, latencyMs, replicate, trace };
    this.random = new Random(seed);
    this.#chance = this.random.fork('simulator');
    this.faults = new FaultPoints(this.random.fork('faults').seed);
    this.network = new SimNetwork({ seed: this.random.fork('network').seed });
    this.#referee = new Referee(seed, (): string => `at step ${this.#stats.steps} (${this.clock.now()} ms)`);
    const { clock, faults } = this;
    this.#world = { clock, faults, note: this.#note.bind(this), attempt: this.#attempt.bind(this) };
  }

  /** The counts so far, as a copy. */
  get stats(): SimulatorStats {
    return { ...this.#stats };
  }

  /** Whether all the disks hold the same tree. Changes that a node has not yet committed do not count. */
  get converged(): boolean {
    const trees = new Set(Array.from(this.#machines.values(), (machine: Machine) => this.#referee.observe(machine)));
    return trees.size <= 1 && !trees.has(undefined);
  }

  /** The nodes, in the order in which they were added. */
  get nodes(): SimNode[] {
    return [...this.#machines.values()];
  }

  /** The node of that name. If there is none, a `RangeError`. */
  node(name: string): SimNode {
    return this.#machine(name);
  }

  /** Adds a node with an empty volume. Its sources must have been added by the time that it first polls. */
  addNode(name: string, options: SimNodeOptions = {}): SimNode {
    checkOptionNames(options, ['sources', 'pollMs', 'device', 'volume'], {
      sectorSize: 'give it in device',
      garble: 'give it in device',
      maxSize: 'give it in device or volume',
      cacheSize: 'give it in volume',
      compress: 'give it in volume',
    });
    const { sources = [], pollMs = 1000 } = options;
    if (typeof name !== 'string') throw new TypeError(`a node's name must be a string, not ${describeValue(name)}`);
    if (this.#machines.has(name)) throw new RangeError(`there is already a node called ${describeValue(name)}`);
    if (!Array.isArray(sources)) throw new TypeError(`sources must be an array, not ${describeValue(sources)}`);
    if (sources.includes(name)) throw new RangeError(`${describeValue(name)} cannot be its own source`);
    checkInteger(pollMs, 'pollMs', 1);
    const machine = new Machine(name, options, this.#world, this.random.fork(`node ${name}`));
    this.#machines.set(name, machine);
    this.#referee.observe(machine);
    const poll = (): void => {
      this.clock.schedule(pollMs, poll);
      this.#sync(machine, this.#machine(this.#chance.pick(sources)));
    };
    if (sources.length > 0) this.clock.schedule(this.#chance.integer(1, pollMs), poll);
    return machine;
  }

  /** Adds to the safety checks. `invariant` gets each node's container as its disk holds it. */
  addInvariant(name: string, invariant: Invariant): void {
    checkFunction(invariant, 'invariant');
    if (this.#referee.invariants.has(name)) throw new RangeError(`the invariant ${describeValue(name)} exists already`);
    this.#referee.invariants.set(name, invariant);
  }

  /** Runs `action` as one step at `timeMs`: to cut a node's power, say, or to partition the network. */
  schedule(timeMs: number, action: () => void): void {
    checkTime(timeMs, 'timeMs');
    checkFunction(action, 'action');
    if (timeMs < this.clock.now()) throw new RangeError(`${timeMs} ms has passed: it is now ${this.clock.now()} ms`);
    this.clock.schedule(timeMs - this.clock.now(), (): void => checkSynchronous(action(), 'an action'));
  }

  /** Hands a node's volume to `change` at `timeMs`. A `WhioError` from it, or a node that is down, counts as an error. */
  scheduleChange(timeMs: number, node: string, change: (volume: Volume) => void): void {
    checkFunction(change, 'change');
    this.#scheduleChange(timeMs, node, 'change', change);
  }

  /** Writes a file at `timeMs`, and makes its folders. The volume's timer commits it. */
  scheduleWrite(timeMs: number, node: string, path: string, data: Uint8Array | string): void {
    const folder = posix.dirname(path);
    this.#scheduleChange(timeMs, node, `write ${path}`, ({ fs }: Volume): void => {
      fs.mkdirSync(folder, { recursive: true });
      fs.writeFileSync(path, data);
    });
  }

  /** Deletes a file, or a folder with all that is in it, at `timeMs`. It need not exist. */
  scheduleDelete(timeMs: number, node: string, path: string): void {
    this.#scheduleChange(timeMs, node, `delete ${path}`, ({ fs }: Volume): void => {
      fs.rmSync(path, { recursive: true, force: true });
    });
  }

  /** Makes `node` mirror `source` at `timeMs`, apart from its polls. */
  scheduleSync(timeMs: number, node: string, source: string): void {
    const [to, from] = [this.#machine(node), this.#machine(source)];
    if (to === from) throw new RangeError(`${describeValue(node)} cannot be its own source`);
    this.schedule(timeMs, (): void => this.#sync(to, from));
  }

  /** Jumps to the next event and runs it. False if there is none. */
  step(): boolean {
    if (this.#closed) throw new WhioError('EBADF', 'the simulator is closed');
    this.#settle();
    if (this.clock.nextTimeMs === undefined) return false;
    this.#stats.steps++;
    this.clock.step();
    this.#settle();
    for (const machine of this.#machines.values()) machine.maybeRot();
    if (this.#stats.steps % this.#options.checkEvery === 0) this.check();
    return true;
  }

  /** Runs this many steps, or fewer if nothing is left to do, and then the safety checks. */
  run(steps: number): void {
    checkInteger(steps, 'steps');
    for (let left = steps; left > 0 && this.step(); ) left--;
    this.check();
  }

  /**
   * Runs until the clock shows a time in milliseconds, or until a condition holds, and then the safety checks. A
   * condition that is still false after `maxSteps`, or when nothing is left to do, breaks the invariant `liveness`.
   */
  runUntil(goal: number | (() => boolean), maxSteps: number = DEFAULT_MAX_STEPS): void {
    checkInteger(maxSteps, 'maxSteps');
    if (typeof goal === 'function') {
      for (let steps = 0; !goal(); steps++) if (steps === maxSteps || !this.step()) throw this.#stuck(steps);
    } else {
      checkTime(goal, 'goal');
      this.#settle();
      while ((this.clock.nextTimeMs ?? Number.POSITIVE_INFINITY) <= goal) this.step();
      this.clock.advance(Math.max(0, goal - this.clock.now()));
    }
    this.check();
  }

  /** Runs the safety checks on every node now. */
  check(): void {
    this.#settle();
    for (const machine of this.#machines.values()) this.#referee.check(machine);
  }

  /** Stops every node and frees its memory. Their devices can still be looked at. Safe to repeat. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.faults.clear();
    for (const reader of this.#readers) reader.close();
    for (const machine of this.#machines.values()) machine.stop();
  }

  /** The same as `close`. */
  [Symbol.dispose](): void {
    this.close();
  }

  #machine(name: string): Machine {
    const machine = this.#machines.get(name);
    if (!machine) throw new RangeError(`there is no node called ${describeValue(name)}`);
    return machine;
  }

  #settle(): void {
    for (const machine of this.#machines.values()) {
      machine.settle();
      this.#referee.observe(machine);
    }
  }

  #scheduleChange(timeMs: number, node: string, what: string, change: (volume: Volume) => void): void {
    const machine = this.#machine(node);
    this.schedule(timeMs, (): void => {
      this.#attempt(machine, what, (): void => {
        if (machine.rotted) throw new WhioError('EHOSTDOWN', `${node} waits for its disk to be repaired`);
        const { volume } = machine;
        machine.edited = true;
        checkSynchronous(change(volume), 'a change');
      });
    });
  }

  #sync(target: Machine, source: Machine): void {
    const what = `sync from ${source.name}`;
    const tree = source.rotted ? undefined : this.#referee.observe(source);
    const isDamaged = (): boolean => source.rotted || target.rotted;
    const open = (): void => {
      const device = this.network.connect(target.name, source.name, source.device);
      const reader = Volume.open(device, { readOnly: true, clock: this.clock });
      const copy = (): void => this.#attempt(target, what, (): void => this.#copy(reader, tree, target), isDamaged);
      this.#readers.add(reader);
      if (this.#options.latencyMs === 0) copy();
      else this.clock.schedule(this.#chance.integer(0, this.#options.latencyMs), copy);
    };
    this.#attempt(target, `open ${source.name}`, open, isDamaged);
  }

  #copy(reader: Volume, tree: string | undefined, target: Machine): void {
    try {
      if (target.edited) {
        // From here on, any tree on its disk must be one that is known.
        target.volume.sync();
        this.#referee.observe(target);
        target.edited = false;
      }
      checkSynchronous(this.#options.replicate(reader, target.volume), 'replicate');
    } finally {
      this.#readers.delete(reader);
      reader.close();
    }
    this.#stats.syncs++;
    const copied = this.#referee.observe(target);
    this.#referee.enforce('equal', target, (): void => {
      if (tree && copied && copied !== tree)
        throw new Error(`a sync gave the tree ${copied}, not its source's ${tree}`);
    });
  }

  #attempt(machine: Machine, what: string, work: () => void, isDamaged = (): boolean => machine.rotted): void {
    this.#note(machine, what);
    try {
      work();
    } catch (error) {
      if (error instanceof InvariantError) throw error;
      this.#referee.enforce('no exception', machine, (): void => {
        if (!(error instanceof WhioError)) throw error;
      });
      this.#referee.enforce('no false damage', machine, (): void => {
        if (errorCode(error) === 'ECORRUPT' && !isDamaged()) throw error;
      });
      this.#stats.errors++;
      this.#note(machine, `${what} failed: ${(error as WhioError).message}`);
    }
  }

  #note(machine: Machine, event: string): void {
    this.#options.trace(`${this.#stats.steps} ${this.clock.now()}ms ${machine.name}: ${event}`);
  }

  /** Names the nodes that differ from the first, as convergence is what is usually waited for. */
  #stuck(steps: number): InvariantError {
    const machines = [...this.#machines.values()];
    const behind = machines.filter(
      (each: Machine) => this.#referee.observe(each) !== this.#referee.observe(machines[0]),
    );
    return new InvariantError({
      invariant: 'liveness',
      node: (behind.length > 0 ? behind : machines).map(({ name }: Machine): string => name).join(', '),
      seed: this.#options.seed,
      when: `at step ${this.#stats.steps} (${this.clock.now()} ms)`,
      cause: `the condition is still false after ${steps} steps`,
    });
  }
}
