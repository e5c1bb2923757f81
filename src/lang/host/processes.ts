import { BlockingWorker } from '../../internal/blocking.js';

/** The thread that talks to child processes. */
export type ProcessWorker = BlockingWorker<typeof import('./process-worker.js')>;

let worker: ProcessWorker | undefined;

/** One thread serves every interpreter, and stays to collect the children that end after their handles closed. */
export function processWorker(): ProcessWorker {
  if (!worker || worker.stopped) worker = new BlockingWorker(new URL('./process-worker.js', import.meta.url));
  return worker;
}
