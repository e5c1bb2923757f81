/** How far a long call has got. */
export interface Progress {
  /** The bytes dealt with so far. */
  doneBytes: number;
  /** The bytes in all. It is an estimate, and never less than `doneBytes`. */
  totalBytes: number;
}

/** Options of a long call that lets the event loop run. */
export interface TaskOptions {
  /** Called from time to time. If it throws, the call is given up. */
  onProgress?: (progress: Progress) => void;
  /** Gives up the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}
