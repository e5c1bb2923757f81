import { errorCode } from '../../errors.js';
import {
  admitting,
  type ByteString,
  type ExtraOptions,
  HostWriter,
  type HostWriterOptions,
  hostCalls,
  obstacleOnHost,
  type Tally,
  type Task,
  type TransferOptions,
  type Tree,
  type WalkOptions,
  walk,
} from '../trees/index.js';

/** Writes trees to the host, and goes on where one name cannot be written. */
export class HostOutput {
  #firstFailure: Error | undefined;
  #failures = 0;

  constructor(
    private readonly tally: Tally,
    private readonly task: Task,
    private readonly extras: ExtraOptions & TransferOptions = {},
  ) {
    if (extras.xattrs) hostCalls().requireHostCalls();
  }

  /** Writes `tree` at `path`. */
  async write(
    tree: Tree,
    path: ByteString,
    options: WalkOptions & Omit<HostWriterOptions, 'onFailure'>,
  ): Promise<void> {
    const { tally, task } = this;
    const writer = new HostWriter(path, { ...options, onFailure: (error) => this.#note(error) });
    const admit = admitting(tree, this.extras, obstacleOnHost);
    try {
      await task.forEach(
        walk(tree, tree.root, { ...options, admit, seen: writer.seen }),
        tally.through(writer, task).put,
      );
    } finally {
      writer.abandon();
    }
  }

  /** Runs a change of one name, whose failure does not stop the others. */
  attempt(change: () => void): void {
    try {
      change();
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      this.#note(error as Error);
    }
  }

  /** Throws the first failure, if there was one. The others have been given as warnings. */
  finish(): void {
    if (!this.#firstFailure) return;
    if (this.#failures > 1) this.#firstFailure.message += ` (and ${this.#failures - 1} more)`;
    throw this.#firstFailure;
  }

  #note(error: Error): void {
    if (this.#failures++ === 0) this.#firstFailure = error;
    else this.task.warn(error.message);
  }
}
