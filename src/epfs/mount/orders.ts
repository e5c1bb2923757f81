// What `mount` and the process that it starts say to each other.
import type { MountOptions } from './options.js';

/** The first message to the serving process. Any later one asks it to unmount. */
export interface Order {
  file: string;
  folder: string;
  options: Omit<MountOptions, 'onWarning'>;
}

/** A message from the serving process. */
export interface Word {
  ready?: true;
  warning?: string;
  failure?: { name: string; message: string; code: string | undefined };
}
