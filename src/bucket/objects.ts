import type { BucketOptions } from './options.js';
import { REAL_SIZES, REAL_SURROUNDINGS, type Sizes, type Surroundings } from './surroundings.js';

/** What must hold for a write to happen. */
export type Condition = { 'if-match': string } | { 'if-none-match': '*' };

/** How to write an object. Without a condition, the key must be one that no reader knows yet. */
export interface PutOptions {
  condition?: Condition;
  /** Much work is lost if this fails, so try for longer. */
  patient?: boolean;
}

/** A whole object. */
export interface Found {
  bytes: Buffer;
  etag: string | undefined;
}

/** An object in a listing. */
export interface Listed {
  /** The last part of its key. */
  name: string;
  size: number;
  /** How long ago it was written, by the server's own clock. */
  ageMs: number;
}

/** The objects of one place, in a bucket or a folder. Keys are relative to it. */
export abstract class Objects {
  readonly surroundings: Surroundings;
  readonly sizes: Sizes;
  /** Whether conditions are up to a server, which may ignore them. */
  abstract readonly needsProbe: boolean;
  /** How far the server's clock is ahead of this machine's, as far as its replies have shown. */
  abstract readonly skewMs: number;

  /** `name` is the URL of the place, for messages. */
  constructor(
    readonly name: string,
    { simulated }: BucketOptions,
    readonly signal?: AbortSignal,
  ) {
    this.surroundings = { ...REAL_SURROUNDINGS, ...simulated };
    this.sizes = { ...REAL_SIZES, ...simulated?.sizes };
  }

  /** An object of up to 16 MiB, as it is now. Undefined if there is none. It may be `known`, if that is unchanged. */
  abstract get(key: string, known?: Found): Promise<Found | undefined>;

  /** Part of an object, or less if the object ends sooner. Undefined if there is none. It may be put in `room`. */
  abstract getRange(key: string, start: number, end: number, room?: Uint8Array): Promise<Uint8Array | undefined>;

  /** Writes an object durably. Undefined if the condition does not hold, perhaps due to an earlier try of this call. */
  abstract put(key: string, body: Uint8Array, options?: PutOptions): Promise<{ etag: string | undefined } | undefined>;

  /** Deletes an object, if it is there. */
  abstract delete(key: string): Promise<void>;

  /** The objects directly in a folder, whose name ends in a slash. */
  abstract list(folder: string): Promise<Listed[]>;
}
