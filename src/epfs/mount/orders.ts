// What `mount`, the process that it starts and that one's fetching thread say to each other.
import { errorCode, errorDetail, WhioError } from '../../errors.js';
import type { MountOptions } from './options.js';

/** The first message to the serving process. Any later one asks it to unmount. It may hold a password. */
export interface Order {
  file: string;
  folder: string;
  options: Omit<MountOptions, 'onWarning'>;
}

/** A message from the serving process. */
export interface Word {
  ready?: true;
  warning?: string;
  failure?: Failure;
}

/** A message to the fetching thread. */
export type Fetch = ['size'] | ['read', position: number, length: number] | ['revalidate'];

/** Its answer. */
export interface Fetched {
  size?: number;
  bytes?: Uint8Array;
  failure?: Failure;
}

/** An error in a form that can be sent. */
export interface Failure {
  name: string;
  message: string;
  code: string | undefined;
}

/** Readies a thrown value for sending. */
export function describeFailure(error: unknown): Failure {
  const { name, message } = error as Error;
  return { name, message, code: errorCode(error) };
}

/** The error that was sent. */
export function reviveFailure({ name, message, code }: Failure): Error {
  if (name === 'TypeError') return new TypeError(message);
  if (name === 'RangeError') return new RangeError(message);
  return new WhioError(code ?? 'EIO', errorDetail({ code, message }));
}
