import { errorCode } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { isDamage, unlessDamaged } from '../../internal/damage.js';
import { checkOptionNames } from '../../internal/options.js';
import type { Pipeline } from '../commit/index.js';
import { readHeader } from '../file/index.js';
import {
  BLOCK,
  blobHeadAt,
  CellKind,
  DEFLATE_BYTES,
  Extent,
  type Header,
  Key,
  MAX_EXTENT_BYTES,
  type Page,
  pieceBlob,
  pieceKey,
  pieceOffset,
  TableId,
  TreeId,
} from '../format/index.js';
import {
  type ByteRange,
  FirstSight,
  type Holder,
  type Snapshot,
  SnapshotBlocks,
  snapshotAt,
} from '../history/index.js';
import { PageCache, type PageSpan, Tree, walk } from '../tree/index.js';
import { Catalog, ExtentReader, prefixLength, tableOf } from '../values/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import { ByteSet } from './byte-set.js';
import { checkSpace } from './check-space.js';
import type { Progress } from './task.js';

/** What `check` found. */
export interface CheckResult {
  /** Whether there are no problems. */
  ok: boolean;
  /** One line for each thing that is damaged. */
  problems: string[];
}

/** Options of `check`. */
export interface CheckOptions {
  /** Called from time to time. Changing the container from it is `EBUSY`. */
  onProgress?: (progress: Progress) => void;
}

const CACHE_SIZE = 4 * 1024 * 1024;
const PROGRESS_STEP_BYTES = 1024 * 1024;

/** Reads all of the last commit from the device, past every cache, and accounts for each byte. It writes nothing. */
export function check(
  { state, status }: Pipeline,
  options: CheckOptions,
  describeSystemKey?: (key: Buffer) => string,
): CheckResult {
  checkOptionNames(options, ['onProgress'], {
    repair: 'check changes nothing, and salvage copies what is left',
    snapshot: 'call it on what openSnapshot returns',
  });
  const { hasEnded } = status;
  if (!hasEnded) status.enter('check');
  try {
    const problems: string[] = [];
    for (const _ of checkInSteps(state.disk, state.durable, problems, options, describeSystemKey));
    return { ok: problems.length === 0, problems };
  } finally {
    if (!hasEnded) status.leave('check');
  }
}

/** Checks one commit, and adds what it finds to `problems`. It yields the size of each page that it has dealt with. */
export function checkInSteps(
  disk: OrderedDevice,
  header: Header,
  problems: string[],
  options: CheckOptions = {},
  describeSystemKey?: (key: Buffer) => string,
): Iterable<number> {
  return new Checker(disk, header, problems, options, describeSystemKey).steps();
}

class Checker {
  readonly #problems: string[];
  readonly #claimed = new ByteSet();
  readonly #cache: PageCache;
  readonly #reader: ExtentReader;
  /** The present state, once it has been checked. */
  readonly #counted: SnapshotBlocks;
  readonly #sight: FirstSight;
  /** The values that only snapshots have. Those that were cut or overwritten in part overlap. */
  readonly #held = new ByteSet();
  #complete = true;
  #doneBytes = 0;
  #reportedBytes = 0;
  #tableNames: Map<number, string> | undefined;
  /** The pieces come before every head, so what is known of them waits here. */
  readonly #blobs = new Map<number, { end: number; damage?: string }>();
  readonly #lostPlaces: PageSpan[] = [];

  constructor(
    private readonly disk: OrderedDevice,
    private readonly header: Header,
    problems: string[],
    private readonly options: CheckOptions,
    private readonly describeSystemKey: ((key: Buffer) => string) | undefined,
  ) {
    this.#problems = problems;
    this.#cache = new PageCache(disk, CACHE_SIZE);
    this.#reader = new ExtentReader(disk);
    this.#counted = new SnapshotBlocks(disk, this.#cache);
    this.#sight = new FirstSight(disk, this.#cache, this.#counted);
  }

  *steps(): Generator<number, void> {
    const { disk, header } = this;
    this.#checkHeader();
    yield* this.#checkHolder({ commit: Number.POSITIVE_INFINITY, branch: header.branch, root: header.root }, '');
    for (const id of this.#complete ? this.#blobs.keys() : [])
      this.#problems.push(`the pieces of blob ${id} belong to no value`);
    for (const snapshot of this.#readSnapshots())
      yield* this.#checkHolder(snapshot, `snapshot ${describeValue(snapshot.name)}: `);
    for (const range of this.#held.merged()) this.#claimed.add(range);
    this.#problems.push(...checkSpace(disk, header, this.#claimed, this.#complete));
  }

  /** One invalid header is what a power cut leaves, and the next write mends it. */
  #checkHeader(): void {
    const { device, name, unpublished } = this.disk;
    const { commit, blockCount } = this.header;
    if (unpublished) return;
    try {
      const { header, unreadable } = readHeader(device, name);
      if (unreadable) this.#problems.push(`header ${unreadable} cannot be read`);
      else if (header.commit < commit) this.#problems.push('the header of the last commit is gone');
    } catch (error) {
      if (!isDamage(error) && !['EINVAL', 'ENOTSUP'].includes(errorCode(error) ?? '')) throw error;
      this.#problems.push('both headers are invalid');
    }
    if (commit > 0 && device.size < blockCount * BLOCK)
      this.#problems.push(`the container is cut short at byte ${device.size}`);
  }

  #readSnapshots(): Snapshot[] {
    const snapshots: Snapshot[] = [];
    const onDamage = (error: Error): void => this.#lose('the list of snapshots: ', error);
    for (const { page, pointer } of walk(this.disk, this.#cache, this.header.snapshotRoot, { onDamage })) {
      this.#claim({ position: pointer.block * BLOCK, length: BLOCK });
      for (let index = 0; page.level === 0 && index < page.count; index++) {
        unlessDamaged(() => snapshots.push(snapshotAt(this.disk, page, index)), onDamage);
      }
    }
    return snapshots.sort((a, b) => a.commit - b.commit);
  }

  /** Checks what `holder` has and no holder before it. */
  *#checkHolder(holder: Holder, label: string): Generator<number, void> {
    const onDamage = (error: Error, place?: PageSpan): void => {
      if (place && !label) this.#lostPlaces.push(place);
      this.#lose(label, error);
    };
    try {
      const pages = label ? this.#sight.pages(holder, onDamage) : this.#counted.missingPages(holder, onDamage);
      for (const { page, pointer } of pages) {
        for (let index = 0; page.level === 0 && index < page.count; index++) {
          if (page.kind(index) === CellKind.inline) continue;
          unlessDamaged(() => this.#checkCell(holder, label, page, index), onDamage);
        }
        this.#claim({ position: pointer.block * BLOCK, length: BLOCK });
        this.#cache.trim();
        yield BLOCK;
      }
    } catch (error) {
      if (!isDamage(error)) throw error;
      onDamage(error as Error);
    }
    if (!label) this.#counted.add(holder);
  }

  #checkCell(holder: Holder, label: string, leaf: Page, index: number): void {
    const key = leaf.key(index);
    if (leaf.kind(index) !== CellKind.extent) {
      const { id, size } = blobHeadAt(this.disk, leaf, index);
      if (!label) this.#checkBlob(key, id, size);
      return;
    }
    const extent = Extent.at(this.disk, leaf, index);
    const { position, storedSize, birth } = extent;
    const isNew = !label || this.#sight.isNew(extent);
    const parts = isNew ? this.#counted.missing(holder, key, { position, length: storedSize }, birth) : [];
    for (const part of parts) this.#claim(part, label ? this.#held : this.#claimed);
    let damage = birth === 0 || birth > leaf.pointer.birth ? 'its record is malformed' : undefined;
    const onDamage = (error: Error): void => {
      damage = this.disk.detailOf(error);
    };
    if (parts.length > 0) unlessDamaged(() => this.#reader.verify(extent), onDamage);
    const id = pieceBlob(key.bytes, 0, key.length);
    if (id >= 0 && !label) this.#notePiece(id, pieceOffset(key.bytes, 0), extent, damage);
    else if (damage) this.#problems.push(`${label || `${this.#describe(key)}: `}${damage}`);
  }

  #notePiece(id: number, start: number, { size, deflated }: Extent, damage: string | undefined): void {
    const blob = this.#blobs.get(id) ?? { end: 0 };
    const unit = deflated ? DEFLATE_BYTES : MAX_EXTENT_BYTES;
    blob.damage ??= start < blob.end || (start % unit) + size > unit ? 'its pieces are out of place' : damage;
    blob.end = start + size;
    this.#blobs.set(id, blob);
  }

  #checkBlob(key: Key, id: number, size: number): void {
    const blob = this.#blobs.get(id);
    this.#blobs.delete(id);
    let damage = blob?.damage;
    if ((blob?.end ?? 0) > size || id >= this.header.nextBlobId) damage ??= 'its record is malformed';
    for (const { low, high } of this.#lostPlaces) {
      const [first, last] = [0, size].map((offset) => pieceKey(new Key(), id, offset).view());
      if (low.view().compare(last) <= 0 && (!high || high.view().compare(first) > 0))
        damage ??= 'its records are in a damaged page';
    }
    if (damage) this.#problems.push(`${this.#describe(key)}: ${damage}`);
  }

  #describe(key: Key): string {
    const id = tableOf(key);
    const own = Buffer.from(key.view().subarray(prefixLength(id)));
    const described = id === TableId.system ? unlessDamaged(() => this.describeSystemKey?.(own)) : undefined;
    if (described) return described;
    const catalog = new Catalog(this.disk, new Tree(this.#cache, TreeId.data, this.header.root));
    this.#tableNames ??= new Map(
      Array.from(unlessDamaged(() => catalog.all()) ?? [], ([name, number]) => [number, name]),
    );
    const text = own.toString('latin1');
    return `table ${describeValue(this.#tableNames.get(id) ?? id)}, key ${/^[ -~]*$/.test(text) ? JSON.stringify(text) : `0x${own.toString('hex')}`}`;
  }

  #lose(label: string, error: Error): void {
    this.#complete = false;
    this.#problems.push(label + this.disk.detailOf(error));
  }

  #claim(range: ByteRange, set: ByteSet = this.#claimed): void {
    if (!this.disk.isInBase(range.position)) set.add(range);
    this.#doneBytes += range.length;
    if (this.#doneBytes < this.#reportedBytes + PROGRESS_STEP_BYTES) return;
    this.#reportedBytes = this.#doneBytes;
    this.options.onProgress?.({
      doneBytes: this.#doneBytes,
      totalBytes: Math.max(this.#doneBytes, this.header.liveBytes),
    });
  }
}
