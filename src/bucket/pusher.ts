import type { Device } from '../dev/index.js';
import { errorCode, WhioError } from '../errors.js';
import { permissionsOf } from '../store/file/index.js';
import { Handle } from '../store/handle/index.js';
import {
  descendsFrom,
  type Header,
  newBlocks,
  portableHeader,
  type StoredCommit,
  topBlocks,
} from '../store/upkeep/blocks/index.js';
import type { TaskOptions } from '../store/upkeep/index.js';
import { BlockMap } from './layout/block-map.js';
import {
  changeHead,
  describeVersion,
  type Head,
  headAfterPrune,
  type KnownHead,
  keepsChanging,
  MAX_TRIES,
  type Manifest,
  newestOf,
  readHead,
} from './layout/head.js';
import { type Entry, entriesFrom, findVersion, withRoom } from './layout/log.js';
import { PackWriter } from './layout/pack-writer.js';
import { inOrder, type Run } from './layout/runs.js';
import { VersionReader } from './layout/version-reader.js';
import type { Version } from './options.js';
import type { Objects } from './s3/objects.js';
import { probe, probeQuickly } from './s3/probe.js';

/** A version that is uploaded, and waits to be published. */
interface Upload extends Pick<Head, 'log' | 'manifest' | 'top'> {
  id: string;
  entry: Entry;
}

/** Pushes one container to one place, once or again and again. It remembers `HEAD` from one push to the next. */
export class Pusher {
  /** Called before all is uploaded again because the container lost its history. Without it, that is refused. */
  onFreshStart: (() => void) | undefined;
  #head: KnownHead | undefined;
  /** Undefined until the server has been probed. */
  #bareEtags: boolean | undefined;
  /** The manifests' packs of the newest version that is known to be this container's, and of later tries. */
  #own = new Set<string>();

  constructor(
    private readonly source: string | URL | Device,
    private readonly objects: Objects,
    private readonly onProgress?: TaskOptions['onProgress'],
  ) {}

  /** Makes the container's last commit the newest version. Undefined if it is that already. */
  async push(force: boolean): Promise<Version | undefined> {
    const { objects } = this;
    try {
      // Before the container is opened, so that an outage keeps no commit pinned.
      this.#head ??= await readHead(objects);
      const start = this.#newest?.ref.pack;
      for (let tries = 0; tries < MAX_TRIES; tries++) {
        const head = this.#head;
        const overtaken = this.#newest?.ref.pack !== start;
        try {
          const upload = await this.#uploadChanges(head, force && !overtaken, overtaken);
          if (!upload) return undefined;
          if (await this.#publish(upload, head)) return describeVersion(upload.entry);
        } catch (error) {
          this.#head = await headAfterPrune(objects, head, error);
        }
      }
      throw keepsChanging(objects);
    } catch (error) {
      if (errorCode(error) !== 'EBUSY') this.#head = undefined;
      throw error;
    }
  }

  get #newest(): Entry | undefined {
    return this.#head && newestOf(this.#head);
  }

  async #uploadChanges(head: Head | undefined, force: boolean, overtaken: boolean): Promise<Upload | undefined> {
    const engine = Handle.open(this.source, { readOnly: true, cacheSize: 0 });
    try {
      const commit = engine.storedCommit();
      let earlier = head && !force ? await VersionReader.of(this.objects, head, newestOf(head)) : undefined;
      if (earlier && descendsFrom(commit.header, earlier.header)) {
        this.#own = new Set([earlier.entry.ref.pack]);
        if (commit.header.commit === earlier.header.commit) return undefined;
      } else if (earlier) {
        if (!this.onFreshStart || !this.#own.has(earlier.entry.ref.pack)) throw conflict(commit, earlier, overtaken);
        this.onFreshStart();
        earlier = undefined;
      }
      await this.#probe(head);
      return await this.#upload(commit, head, earlier);
    } finally {
      engine.close();
    }
  }

  async #probe(head: Head | undefined): Promise<void> {
    if (this.#bareEtags !== undefined) return;
    if (head) await probeQuickly(this.objects, head.bareEtags);
    this.#bareEtags = head?.bareEtags ?? (await probe(this.objects));
  }

  async #upload(commit: StoredCommit, head: Head | undefined, earlier: VersionReader | undefined): Promise<Upload> {
    const { objects } = this;
    const { disk } = commit;
    const header = portableHeader(commit.header, disk.name).toString('base64');
    const last = head && newestOf(head);
    // The state is that of this moment, however long its upload takes.
    const timeMs = Math.max(objects.surroundings.nowMs(), (last?.timeMs ?? 0) + 1);
    const [number, id] = [(last?.number ?? 0) + 1, objects.surroundings.newId()];
    const writer = new PackWriter(objects, { kind: 'v', number, id });
    try {
      const runs = await this.#addBlocks(commit, earlier, writer);
      const map = await new BlockMap(objects, head?.horizon).withRuns(
        earlier?.manifest.map ?? { runs: [] },
        runs,
        writer,
      );
      const { mode } = permissionsOf(disk.device);
      const manifest: Manifest = { header, mode: mode === undefined ? mode : mode & 0o666, map };
      const log = await withRoom(head?.log ?? [], objects.sizes.pageEntries, writer);
      const ref = await writer.addRecord(manifest);
      const top = topBlocks(commit);
      await writer.finish();
      const entry = { level: 0, number, timeMs, bytes: writer.byteLength, ref };
      return { id, entry, log: [...log, entry], manifest, top };
    } finally {
      await writer.settle();
    }
  }

  async #addBlocks(commit: StoredCommit, earlier: VersionReader | undefined, writer: PackWriter): Promise<Run[]> {
    const runs: Run[][] = [];
    for await (const batch of newBlocks(commit, earlier, this.objects.sizes.packBytes)) {
      this.objects.signal?.throwIfAborted();
      runs.push(await writer.addBlocks(batch.ranges, (target) => batch.read(target)));
      const doneBytes = writer.byteLength;
      this.onProgress?.({ doneBytes, totalBytes: Math.max(doneBytes, commit.header.liveBytes - liveBytesOf(earlier)) });
    }
    return inOrder(runs.flat());
  }

  /** Returns false if another push or a prune has made the upload useless. */
  async #publish({ id, entry, log, manifest, top }: Upload, planned: Head | undefined): Promise<boolean> {
    const { objects } = this;
    this.#own.add(entry.ref.pack);
    this.#head = await changeHead(objects, this.#head, this.#bareEtags ?? false, (head) => {
      const follows = (head && newestOf(head).ref.pack) === (planned && newestOf(planned).ref.pack);
      if (!follows || head?.fenced.includes(id)) return undefined;
      const { first = 1, horizon = 1, base, sweep } = head ?? {};
      return { first, horizon, base, sweep, fenced: [], log: entriesFrom(log, horizon), manifest, top };
    });
    if (!this.#head) return false;
    const { horizon, log: present, bareEtags } = this.#head;
    const found = await findVersion(objects, present, horizon, ({ number }) => number <= entry.number);
    if (found?.ref.pack !== entry.ref.pack) return false;
    if (found === entry) this.#bareEtags = bareEtags;
    return true;
  }
}

function liveBytesOf(version: VersionReader | undefined): number {
  return version?.header.liveBytes ?? 0;
}

function conflict({ disk, header }: StoredCommit, newest: VersionReader, overtaken: boolean): WhioError {
  const reason = overtaken ? 'another writer has just pushed that' : whyNoDescendant(header, newest.header);
  const advice = 'Pull that version, or push with force to upload all of this one as the next';
  return new WhioError('ECONFLICT', `${disk.name} does not descend from ${newest.name}: ${reason}. ${advice}`);
}

function whyNoDescendant(local: Header, newest: Header): string {
  if (descendsFrom(newest, local)) return 'the bucket is ahead, with commits that another writer has pushed';
  if (local.branch > newest.commit) return 'a snapshot was restored since, which ends the record of its history';
  if (local.epochs.some(({ id }) => newest.epochs.some((epoch) => epoch.id === id))) {
    return 'another writer has pushed other changes to the same container';
  }
  return 'it is another container, or was compacted, restored, or opened and changed over 127 times since';
}
