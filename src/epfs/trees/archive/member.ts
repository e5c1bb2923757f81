import { WhioError } from '../../../errors.js';
import type { XattrMap } from '../../core/index.js';
import type { ExtraOptions } from '../extras.js';
import { type ByteString, quote } from '../names.js';
import type { Task } from '../task.js';
import type { FileType, Piece } from '../tree.js';
import { type NameDecoder, nameDecoder } from './name-encoding.js';

/** One entry of an archive, as it is recorded there. */
export interface Member {
  /** It may hold `..`, or start with a slash. */
  name: ByteString;
  /** `link` is a further name of the member `target`, which it may give new data. */
  type: FileType | 'link';
  mode: number;
  uid: number;
  gid: number;
  /** It may grow while the pieces are read. */
  size: number;
  atimeNs: bigint;
  mtimeNs: bigint;
  /** Where a link or symlink leads. Empty for the rest. */
  target: ByteString;
  /** The number of a device, if a volume can hold it. */
  rdev?: number;
  /** Only if they are kept. A volume may refuse some. */
  xattrs?: XattrMap;
  /** A file's data without its holes, in order. Call it at most once, before the next member is asked for. */
  pieces(): Iterable<Piece> | AsyncIterable<Piece>;
}

/** A part of a file that is not a hole. */
export interface Region {
  position: number;
  length: number;
}

/** For times. */
export const NANOS_PER_SECOND = 1_000_000_000n;
/** The longest name, or set of pax records, that is read. It has room for the map of a large sparse file. */
export const MAX_METADATA_BYTES = 16 * 1024 * 1024;

/** The whole seconds of a time, rounded down. */
export function secondsOf(timeNs: bigint): number {
  return Number((timeNs < 0n ? timeNs - NANOS_PER_SECOND + 1n : timeNs) / NANOS_PER_SECOND);
}

/** How an archive is to be read. */
export interface ReadingOptions extends ExtraOptions {
  /** The most bytes that it may inflate to. */
  maxSize?: number;
  /** Of the names that are not marked as UTF-8. */
  encoding?: string;
}

/** What the readers of one archive share: how to refuse it, how to warn, and how far it may inflate. */
export class Reading {
  readonly keeps: ExtraOptions;
  readonly #warned = new Set<string>();
  readonly #maxInflatedBytes: number;
  readonly #decoder: NameDecoder | undefined;
  #inflatedBytes = 0;

  /** `name` is how messages call the archive. */
  constructor(
    readonly name: string,
    readonly task: Task,
    { maxSize = Number.POSITIVE_INFINITY, encoding, xattrs, specials }: ReadingOptions,
  ) {
    this.keeps = { xattrs, specials };
    this.#maxInflatedBytes = maxSize;
    this.#decoder = encoding === undefined ? undefined : nameDecoder(encoding);
  }

  /** A name in UTF-8, if the caller has said what encoding the names have, and this one has it. */
  decodeName(name: ByteString): ByteString | undefined {
    const decoded = this.#decoder?.(name);
    if (this.#decoder && decoded === undefined) this.task.warn(`${quote(name)} is not in the encoding that was given`);
    return decoded;
  }

  /** Counts bytes that inflating gives. */
  inflated(count: number): void {
    this.#inflatedBytes += count;
    if (this.#inflatedBytes <= this.#maxInflatedBytes) return;
    throw new WhioError(
      'ENOSPC',
      `${this.name} inflates to more than the size limit of ${this.#maxInflatedBytes} bytes`,
    );
  }

  /** For what would otherwise be said of every member. */
  warnOnce(message: string): void {
    if (!this.#warned.has(message)) this.task.warn(message);
    this.#warned.add(message);
  }

  cutShort(where = ''): WhioError {
    return new WhioError('ECORRUPT', `${this.name} is cut short${where}; download or copy it again`);
  }

  damaged(how: string): WhioError {
    return new WhioError('ECORRUPT', `${this.name} is damaged: ${how}; download or copy it again`);
  }

  /** `what` goes on from the archive's name, and ends with the way round. */
  unsupported(what: string): WhioError {
    return new WhioError('ENOTSUP', `${this.name} ${what}`);
  }
}
