import { type FileSystem, NodeFace } from '../../epfs/fs/index.js';
import { WhioError } from '../../errors.js';
import { isPromise } from '../../internal/realms.js';
import { clearInterval, nextTurn, setInterval } from '../../internal/runtime.js';
import type { Disk } from './disk.js';
import type { Call } from './events.js';
import { recordedCore } from './recorded-core.js';
import { calls, type PlannedFailure, Recorder } from './recorder.js';

/** A function of `fs`, or a method of a `FileHandle`. */
export type Member = (...values: unknown[]) => unknown;

/** Deep enough to get through a library to the code that called it. */
const STACK_FRAMES = 30;
/** How many turns of the event loop the calls that a callback leaves running get to end. */
const MAX_LINGERING_TURNS = 1000;
const HANG = Symbol('hang');

/** Whether a member of `fs` is a function to call, and not a class. */
export function isCallable(name: string, { value }: PropertyDescriptor): boolean {
  return typeof value === 'function' && /^[a-z]/.test(name);
}

/** Whether `Program.run` failed because the callback never ended. */
export function isHang(error: unknown): boolean {
  return Object(error)[HANG] === true;
}

/** One life of the program under test: its `fs`, on a disk of its own. */
export class Program {
  readonly fs: FileSystem;
  readonly recorder: Recorder;
  readonly #face: NodeFace;
  #callCount = 0;
  /** Whether an asynchronous call was made since `run` last waited for them. */
  #mayBeBusy = false;
  #isDead = false;
  /** What the program left uncaught, which would have ended its process. */
  #uncaught: { error: unknown } | undefined;
  #onDeath: ((error: unknown) => void) | undefined;

  /** It takes over `disk`. */
  constructor(
    private readonly disk: Disk,
    private readonly timeoutMs: number,
    failure?: PlannedFailure,
  ) {
    this.recorder = new Recorder(failure);
    this.#face = new NodeFace(recordedCore(disk, this.recorder), false);
    this.fs = this.#face.fs;
    const { promises } = this.fs;
    const { open } = promises;
    promises.open = async (...values) => {
      const handle = await open(...values);
      this.#watch(handle, Object.getPrototypeOf(handle));
      return handle;
    };
    for (const owner of [this.fs, promises]) this.#watch(owner, owner);
  }

  /** Calls `work`, and waits for it and for the calls that it leaves running. */
  async run(work: (fs: FileSystem, acknowledge: (progress: unknown) => void) => unknown): Promise<unknown> {
    const { recorder } = this;
    let result: unknown;
    try {
      result = work(this.fs, (progress) => {
        if (!this.#isDead) recorder.events.push({ kind: 'acknowledge', progress });
      });
      if (isPromise(result)) result = await this.#unlessStuck(result);
    } finally {
      for (let turns = 0; (this.#mayBeBusy || recorder.unreported > 0) && turns < MAX_LINGERING_TURNS; turns++) {
        this.#mayBeBusy = false;
        await nextTurn();
      }
    }
    if (this.#uncaught) throw this.#uncaught.error;
    return result;
  }

  /** Ends the program. Asynchronous calls that its timers still make are never answered, as if it had died. */
  end(): void {
    this.#isDead = true;
    this.#face.close();
    this.disk.close();
  }

  /** Rejects if the program dies or hangs first. */
  async #unlessStuck(work: Promise<unknown>): Promise<unknown> {
    let timer: Parameters<typeof clearInterval>[0] | undefined;
    const hang = new Promise((_, reject) => {
      this.#onDeath = reject;
      let seenCount = this.#callCount;
      timer = setInterval(() => {
        const words = `it neither ended nor called fs for ${this.timeoutMs} ms`;
        if (seenCount === this.#callCount) reject(Object.assign(new WhioError('ETIMEDOUT', words), { [HANG]: true }));
        seenCount = this.#callCount;
      }, this.timeoutMs);
    });
    try {
      return await Promise.race([work, hang]);
    } finally {
      if (timer) clearInterval(timer);
    }
  }

  /** `callback`, made to end the program and not the test when it throws. */
  #guarded(callback: Member): Member {
    return (...values) => {
      try {
        return callback(...values);
      } catch (error) {
        this.#isDead = true;
        this.#uncaught ??= { error };
        return this.#onDeath?.(error);
      }
    };
  }

  /** Gives `owner` the functions of `source`, made to say which call is running. */
  #watch(owner: object, source: object): void {
    for (const name of Object.getOwnPropertyNames(source)) {
      const descriptor = Object.getOwnPropertyDescriptor(source, name) as PropertyDescriptor;
      if (name !== 'constructor' && isCallable(name, descriptor))
        Reflect.set(owner, name, this.#watched(name, descriptor.value, owner));
    }
  }

  #watched(name: string, member: Member, owner: object): Member {
    const isAsync = !name.endsWith('Sync');
    const watched = (...values: unknown[]): unknown => {
      if (this.#isDead && isAsync && !name.startsWith('create')) return new Promise(() => {});
      const previous = calls.getStore();
      const call: Call = { name, isAsync, trace: {}, cause: previous?.cause ?? previous };
      if (this.recorder.isRecording) captureStack(call.trace, watched);
      this.#callCount++;
      this.#mayBeBusy ||= isAsync;
      const last = values.at(-1);
      if (isAsync && !name.includes('watch') && typeof last === 'function')
        values[values.length - 1] = this.#guarded(last as Member);
      const result = calls.run(call, () => member.apply(owner, values));
      // A stream throws an error that nothing listens for.
      const stream = name.startsWith('create') && (result as { emit: Member });
      if (stream) stream.emit = this.#guarded(stream.emit.bind(stream));
      return result;
    };
    // Such as `realpath.native`, and the form that `util.promisify` gives.
    for (const key of Reflect.ownKeys(member)) {
      const variant = Reflect.get(member, key);
      if (typeof variant === 'function') Reflect.set(watched, key, this.#watched(name, variant, owner));
    }
    return watched;
  }
}

function captureStack(holder: object, above: Member): void {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', STACK_FRAMES);
  Error.captureStackTrace(holder, above);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
}
