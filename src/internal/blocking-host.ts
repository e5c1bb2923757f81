// The worker's side of BlockingWorker: runs each call against the module's exports.
import { workerData } from 'node:worker_threads';
import { WhioError } from '../errors.js';
import type { Call, Failure, Setup } from './blocking.js';

const { port, pulse, pulseMs, module }: Setup = workerData;
const loading: Promise<Record<string, (...args: unknown[]) => unknown>> = import(module);

function beat(): void {
  Atomics.add(pulse, 0, 1);
  Atomics.notify(pulse, 0);
}

function describe(thrown: unknown): Failure {
  const error = thrown instanceof Error ? thrown : new Error(String(thrown));
  const plain = Object.entries(error).filter(([, value]) => ['string', 'number', 'boolean'].includes(typeof value));
  const kind = error instanceof WhioError ? 'WhioError' : error.name;
  return { kind, message: error.message, fields: Object.fromEntries(plain) };
}

async function answer({ id, name, args }: Call): Promise<void> {
  const timer = setInterval(beat, pulseMs);
  try {
    port.postMessage({ id, value: await (await loading)[name](...args) });
  } catch (error) {
    port.postMessage({ id, failure: describe(error) });
  }
  clearInterval(timer);
  beat();
}

// A module that fails to load is reported by each call.
loading.catch((): void => {});
port.on('message', answer);
