import { fail } from '../errors/index.js';
import { checkWhole, type Host, load, type ProcessWorker, type Resource } from '../host/index.js';
import {
  bytesArgument,
  classPrototype,
  type Methods,
  optionalInteger,
  optionalSize,
  refuse,
  stringArgument,
  takeFlags,
} from '../methods/index.js';
import { Buf, describe, List, Native, NativeFunc, type Obj, plain, toText, type Value } from '../runtime/index.js';

/** How long to wait between chances to interrupt the script. */
const SLICE_MS = 50;
const TRANSFER_SIZE = 1 << 20;
/** After this much output at once, more is probably on its way. */
const FULL_READ = 4096;

class Process extends Native implements Resource {
  inputOpen = true;
  closed = false;
  readonly #worker: ProcessWorker = load('processes').processWorker();
  readonly #id: number;
  /** Output that was fetched ahead, as each call to the worker is slow. */
  #ahead: Uint8Array = new Uint8Array(0);

  constructor(
    prototype: Obj,
    readonly host: Host,
    command: string | string[],
  ) {
    super(prototype);
    const { files, env, runtime } = host;
    runtime.poll();
    this.#id = this.#worker.call('start', command, files.isHost ? files.cwd : undefined, { ...env });
  }

  write(bytes: Uint8Array): void {
    const { runtime } = this.host;
    for (let start = 0; start < bytes.length; start += TRANSFER_SIZE) {
      // A view would be cloned with all the memory behind it.
      let piece: Uint8Array | undefined = new Uint8Array(bytes.subarray(start, start + TRANSFER_SIZE));
      for (let done = false; !done; piece = undefined) {
        runtime.poll();
        const progress: { done: boolean; unread: number } = this.#worker.call('write', this.#id, piece, SLICE_MS);
        runtime.claimBytes(progress.unread);
        done = progress.done;
      }
    }
  }

  endInput(): void {
    this.inputOpen = false;
    this.#worker.call('endInput', this.#id);
  }

  /** Appends at most `limit` bytes, and returns the count. Once the input has ended, only the end cuts it short. */
  read(target: Buf, limit: number): number {
    const { runtime } = this.host;
    let total = 0;
    for (let expectsMore = true; total < limit && expectsMore; ) {
      if (this.#ahead.length === 0) {
        runtime.poll();
        const output = this.#worker.call('read', this.#id, TRANSFER_SIZE, SLICE_MS);
        if (output === undefined) break;
        this.#ahead = output;
      }
      const piece = this.#ahead.subarray(0, limit - total);
      runtime.append(target, piece);
      this.#ahead = this.#ahead.subarray(piece.length);
      total += piece.length;
      expectsMore = !this.inputOpen || total === 0 || (limit === Infinity && piece.length >= FULL_READ);
    }
    return total;
  }

  /** A child that was merely left open is not interrupted: it may still be writing what it was sent. */
  close(interrupts = false): void {
    if (this.closed) return;
    this.closed = true;
    this.#worker.call('close', this.#id, interrupts);
  }
}

function thisProcess(self: Value): Process {
  if (self instanceof Process && !self.closed) return self;
  return fail('TYPE', `'this' is ${self instanceof Process ? 'a closed' : `${describe(self)}, not a`} popen2 handle`);
}

function checkInputOpen(child: Process): Process {
  return child.inputOpen ? child : fail('MISUSE', "the child's input has been closed");
}

const METHODS: Methods = {
  write(self, args) {
    const child = checkInputOpen(thisProcess(self));
    const [flags, [data = flags.size > 0 ? '' : undefined, from, count]] = takeFlags(args, ['-close']);
    let bytes = bytesArgument(data, 'what to write');
    if (data instanceof Buf) {
      const length = optionalInteger(count, 0);
      bytes = bytes.subarray(optionalSize(from, 'the offset', 0)).subarray(0, length > 0 ? length : undefined);
    }
    child.write(bytes);
    if (flags.size > 0) child.endInput();
    return bytes.length;
  },
  flush: (self) => checkInputOpen(thisProcess(self)),
  read(self, [target, count]) {
    const child = thisProcess(self);
    const limit = optionalInteger(count, -1);
    const total = child.read(
      target instanceof Buf ? target : refuse('a buffer to read into', target),
      limit < 0 ? Infinity : limit,
    );
    return limit < 0 ? self : total;
  },
  close(self) {
    const child = thisProcess(self);
    child.close(true);
    child.host.resources.close(child);
    return undefined;
  },
};

/** `whcl.popen2` */
export function popen2Api(host: Host): Obj {
  const { runtime } = host;
  const prototype = classPrototype(runtime, 'popen2', METHODS);
  return new NativeFunc(runtime, (_, args) => {
    if (!host.allowProcesses) fail('ACCESS', 'this script may not start processes');
    checkWhole(runtime, args, 1, 'whcl.popen2 COMMAND', 'command');
    const [given] = args;
    const command =
      given instanceof List
        ? given.slice().map((slot) => toText(runtime, plain(slot)))
        : stringArgument(given, 'the command');
    if (!command[0]) fail('MISUSE', 'the command is empty');
    const child = new Process(prototype, host, command);
    host.resources.add(child);
    return child;
  });
}
