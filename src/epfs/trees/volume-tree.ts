import { WhioError } from '../../errors.js';
import { isDamage } from '../../internal/damage.js';
import { type Name, PERMISSIONS, ROOT, type XattrMap } from '../core/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import { type ByteString, quote } from './names.js';
import { type Entry, type FileType, PIECE_SIZE, type Piece, type Tree, TYPE_NAMES } from './tree.js';

/** Up to this size, finding a file's holes costs more than it saves. */
const SMALL_FILE_SIZE = 16384;

/** The name of the type bits of a mode. */
export function typeName(type: number): FileType {
  return TYPE_NAMES.get(type) as FileType;
}

/** A folder or file of a volume. */
export class VolumeTree implements Tree {
  readonly root: Entry;
  readonly #volume: VolumeEngine;
  readonly #base: ByteString;
  #buffer: Buffer | undefined;

  /** `path` is that of the inode `ino`, for messages. */
  constructor(volume: VolumeEngine, ino: number = ROOT, path: ByteString = '') {
    this.#volume = volume;
    this.#base = path.replace(/\/+$/, '');
    this.root = this.#read('', '', ino);
  }

  *children(folder: Entry): Generator<Entry> {
    try {
      for (const { name, ino } of this.#volume.folders.list(folder.id as number)) {
        const text = name.toString('latin1');
        yield this.#read(`${folder.path}/${text}`, text, ino);
      }
    } catch (error) {
      throw this.#locate(error, folder);
    }
  }

  child(folder: Entry, name: ByteString): Entry | undefined {
    const ino = this.#volume.folders.lookup(folder.id as number, name as Name);
    return ino === 0 ? undefined : this.#read(`${folder.path}/${name}`, name, ino);
  }

  target(link: Entry): Buffer {
    try {
      return this.#volume.contents.readAll(link.id as number);
    } catch (error) {
      throw this.#locate(error, link);
    }
  }

  xattrs(entry: Entry): XattrMap {
    try {
      return this.#volume.inodes.xattrs.all(entry.id as number);
    } catch (error) {
      throw this.#locate(error, entry);
    }
  }

  /** Whether it has extended attributes, which this does not read. */
  hasXattrs(entry: Entry): boolean {
    return this.#volume.inodes.xattrs.list(entry.id as number).length > 0;
  }

  /** The path of an entry, for a message. */
  show(entry: Entry): string {
    return quote(this.#base + entry.path || '/');
  }

  *pieces(file: Entry): Generator<Piece> {
    const { contents } = this.#volume;
    const ino = file.id as number;
    this.#buffer ??= Buffer.allocUnsafe(PIECE_SIZE);
    try {
      for (const span of this.spans(file)) {
        const end = span.position + span.length;
        for (let position = span.position; position < end; position += PIECE_SIZE) {
          const bytes = this.#buffer.subarray(0, Math.min(PIECE_SIZE, end - position));
          if (contents.read(ino, bytes, position) < bytes.length) {
            throw new WhioError('ESTALE', `${quote(this.#base + file.path)} was cut short while it was read`);
          }
          yield { position, bytes };
        }
      }
    } catch (error) {
      throw this.#locate(error, file);
    }
  }

  /** The parts of a file that `pieces` gives. */
  protected spans({ id, size }: Entry): Iterable<{ position: number; length: number }> {
    return size > SMALL_FILE_SIZE ? joined(this.#volume.contents.spans(id as number)) : [{ position: 0, length: size }];
  }

  #read(path: ByteString, name: ByteString, ino: number): Entry {
    const { type, mode, nlink, uid, gid, size, atimeNs, mtimeNs, rdev } = this.#volume.inodes.get(ino);
    return {
      path,
      name,
      type: typeName(type),
      id: ino,
      mode: mode & PERMISSIONS,
      nlink,
      uid,
      gid,
      size,
      atimeNs,
      mtimeNs,
      rdev,
    };
  }

  /** Adds the path to a report of damage. */
  #locate(error: unknown, entry: Entry): unknown {
    return isDamage(error) ? explain(error, `cannot read ${this.show(entry)}`) : error;
  }
}

/** The same error with `action` in front of its detail. One without a code is returned as it is. */
export function explain(error: unknown, action: string): unknown {
  if (!(error instanceof WhioError)) return error;
  return new WhioError(error.code, `${action}: ${error.detail}`, { cause: error });
}

/** Joins the spans that touch. */
export function* joined<Span extends { position: number; length: number }>(
  spans: Iterable<Span>,
): Generator<{ position: number; length: number }> {
  let run: { position: number; length: number } | undefined;
  for (const { position, length } of spans) {
    if (run && run.position + run.length === position && run.length < PIECE_SIZE) run.length += length;
    else {
      if (run) yield run;
      run = { position, length };
    }
  }
  if (run) yield run;
}
