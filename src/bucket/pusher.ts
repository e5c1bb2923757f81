import { errorCode, WhioError } from '../errors.js';
import { permissionsOf } from '../store/file/index.js';
import { crc32 } from '../store/format/index.js';
import type { Secret } from '../store/index.js';
import {
  descendsFrom,
  type Header,
  portableHeader,
  type StoredCommit,
  topBlocks,
} from '../store/upkeep/blocks/index.js';
import type { TaskOptions } from '../store/upkeep/index.js';
import { type Container, openContainer, verifiedBlocks } from './container.js';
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
  rereading,
} from './layout/head.js';
import { type Entry, entriesFrom, findNumber, withRoom } from './layout/log.js';
import { PackWriter } from './layout/pack-writer.js';
import { probe, probeQuickly } from './layout/probe.js';
import { inOrder, type Run } from './layout/runs.js';
import { VersionReader } from './layout/version-reader.js';
import type { Objects } from './objects.js';
import type { Version } from './options.js';
import { MAX_SKEW_MS } from './s3/refusals.js';

/** A version that is uploaded, and waits to be published. */
interface Upload extends Pick<Head, 'log' | 'manifest' | 'top'> {
  id: string;
  entry: Entry;
  /** What was added to this machine's time to give the entry's. */
  correctionMs: number;
}

/** What a pusher tells, and may do. */
interface PusherOptions extends Pick<TaskOptions, 'onProgress'>, Secret {
  onWarning?: (message: string) => void;
  /** Upload all again if the container has lost its history, as long as the newest version is this pusher's own. */
  startsAfresh?: boolean;
}

/** A time that falls short of the last version's by less than this is put after it. More means a wrong clock. */
const CLOCK_NOISE_MS = 5000;
/** After these the server can be reached, and each further try would leave more behind. */
const CLEANS_UP_AFTER = ['ENOSPC', 'EDQUOT', 'ECORRUPT'];

/** Pushes one container to one place, once or again and again. It remembers `HEAD` from one push to the next. */
export class Pusher {
  #head: KnownHead | undefined;
  /** Undefined until the server has been probed. */
  #bareEtags: boolean | undefined;
  /** The manifests' packs of the newest version that is known to be this container's, and of later tries. */
  #own = new Set<string>();
  #container: 'unknown' | 'missing' | 'found' = 'unknown';
  /** With it, later pushes cost no scrypt, and go on after the password has been changed. */
  #unlocked: Secret = {};
  #hasToldOfFreshStart = false;
  #hasToldOfClock = false;

  constructor(
    private readonly source: Container,
    private readonly objects: Objects,
    private readonly options: PusherOptions,
  ) {}

  /** Whether the last push found no container, and none before it did. */
  get neverFoundContainer(): boolean {
    return this.#container === 'missing';
  }

  /** Makes the container's last commit the newest version. Undefined if it is that already. */
  async push(force: boolean): Promise<Version | undefined> {
    const { objects } = this;
    if (this.#container === 'missing') this.#container = 'unknown';
    try {
      // Before the container is opened, so that an outage keeps no commit pinned.
      this.#head ??= await readHead(objects);
      const start = this.#newest?.ref.pack;
      for (let tries = 0; tries < MAX_TRIES; tries++) {
        const head = this.#head;
        const overtaken = this.#newest?.ref.pack !== start;
        try {
          const upload = await rereading(() => this.#uploadChanges(head, force && !overtaken, overtaken));
          if (!upload) return undefined;
          if (!(await this.#publish(upload, head))) continue;
          this.#hasToldOfFreshStart = false;
          return describeVersion({ ...upload.entry, timeMs: upload.entry.timeMs - upload.correctionMs });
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
    const engine = this.#open();
    const pinnedMs = this.objects.surroundings.monotonicMs();
    try {
      const commit = engine.storedCommit();
      let earlier = head && !force ? await VersionReader.of(this.objects, head, newestOf(head)) : undefined;
      if (earlier && descendsFrom(commit.header, earlier.header)) {
        this.#own = new Set([earlier.entry.ref.pack]);
        if (commit.header.commit === earlier.header.commit) return undefined;
      } else if (earlier) {
        const { startsAfresh, onWarning } = this.options;
        if (!startsAfresh || !this.#own.has(earlier.entry.ref.pack)) throw conflict(commit, earlier, overtaken);
        if (!this.#hasToldOfFreshStart)
          onWarning?.('the container was restored, compacted or replaced; uploading all of it');
        this.#hasToldOfFreshStart = true;
        earlier = undefined;
      }
      await this.#probe(head);
      return await this.#upload(commit, pinnedMs, head, earlier);
    } finally {
      engine.close();
    }
  }

  #open(): ReturnType<typeof openContainer> {
    try {
      const { password, encryptionKey } = this.options;
      const engine = openContainer(this.source, { ...this.#unlocked, password, encryptionKey });
      this.#unlocked = engine.secret;
      this.#container = 'found';
      return engine;
    } catch (error) {
      if (this.#container !== 'found' && errorCode(error) === 'ENOENT') this.#container = 'missing';
      throw error;
    }
  }

  async #probe(head: Head | undefined): Promise<void> {
    if (this.#bareEtags !== undefined) return;
    if (head) await probeQuickly(this.objects, head.bareEtags);
    this.#bareEtags = head?.bareEtags ?? (await probe(this.objects));
  }

  async #upload(
    commit: StoredCommit,
    pinnedMs: number,
    head: Head | undefined,
    earlier: VersionReader | undefined,
  ): Promise<Upload> {
    const { objects } = this;
    const { disk } = commit;
    const header = portableHeader(commit.header, disk.name).toString('base64');
    const last = head && newestOf(head);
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
      const top = verifiedTop(commit);
      await writer.finish();
      const { timeMs, correctionMs } = this.#timeOf(pinnedMs, last);
      const entry = { level: 0, number, timeMs, bytes: writer.byteLength, ref };
      return { id, entry, correctionMs, log: [...log, entry], manifest, top };
    } catch (error) {
      if (CLEANS_UP_AFTER.includes(errorCode(error) ?? '')) await writer.discard();
      throw error;
    } finally {
      await writer.settle();
    }
  }

  /** When a commit was pinned, however long its upload took, by the one clock that all pushers share: the server's. */
  #timeOf(pinnedMs: number, last: Entry | undefined): { timeMs: number; correctionMs: number } {
    const { skewMs, surroundings } = this.objects;
    // The server has taken our signature, so a date that is further off than that allows is not its own.
    const correctionMs = Math.abs(skewMs) > MAX_SKEW_MS ? 0 : skewMs;
    if (correctionMs !== 0 && !this.#hasToldOfClock) {
      const how = `${Math.round(Math.abs(skewMs) / 1000)} s ${skewMs > 0 ? 'behind' : 'ahead of'}`;
      this.options.onWarning?.(`this machine's clock is ${how} the server's; versions get the server's time`);
      this.#hasToldOfClock = true;
    }
    const timeMs = Math.round(surroundings.nowMs() - (surroundings.monotonicMs() - pinnedMs) + correctionMs);
    const isNoise = last && timeMs <= last.timeMs && timeMs > last.timeMs - CLOCK_NOISE_MS;
    return { timeMs: isNoise ? last.timeMs + 1 : timeMs, correctionMs };
  }

  async #addBlocks(commit: StoredCommit, earlier: VersionReader | undefined, writer: PackWriter): Promise<Run[]> {
    const runs: Run[][] = [];
    for await (const batch of verifiedBlocks(commit, earlier, this.objects.sizes.packBytes)) {
      this.objects.signal?.throwIfAborted();
      runs.push(await writer.addBlocks(batch.ranges, (target) => batch.read(target)));
      const doneBytes = writer.byteLength;
      this.options.onProgress?.({
        doneBytes,
        totalBytes: Math.max(doneBytes, commit.header.liveBytes - liveBytesOf(earlier)),
      });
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
    const found = await rereading(() => findNumber(objects, present, horizon, entry.number));
    if (found?.ref.pack !== entry.ref.pack) return false;
    if (found === entry) this.#bareEtags = bareEtags;
    return true;
  }
}

/** `topBlocks` verifies its pages, but not the root of the space map. */
function verifiedTop(commit: StoredCommit): Map<number, Uint8Array> {
  const [top, { block, crc }] = [topBlocks(commit), commit.header.map];
  const root = top.get(block);
  if (root && crc32(root) !== crc) top.delete(block);
  return top;
}

function liveBytesOf(version: VersionReader | undefined): number {
  return version?.header.liveBytes ?? 0;
}

function conflict({ disk, header }: StoredCommit, newest: VersionReader, overtaken: boolean): WhioError {
  const reason = overtaken ? 'another writer has just pushed that' : whyNoDescendant(header, newest.header);
  const advice =
    'To keep this file, push with force; earlier versions stay. Pulling over it discards what it has not pushed';
  return new WhioError('ECONFLICT', `${disk.name} does not descend from ${newest.name}: ${reason}. ${advice}`);
}

/** Why the epochs do not prove that `local` descends from `newest`, in words. */
export function whyNoDescendant(local: Header, newest: Header): string {
  if (descendsFrom(newest, local)) return 'the backup is ahead, with commits that this file lacks';
  if (local.branch > newest.commit) return 'a snapshot was restored since, which ends the record of its history';
  if (local.epochs.some(({ id }) => newest.epochs.some((epoch) => epoch.id === id))) {
    return 'another writer has pushed other changes to the same container';
  }
  return 'it is another container, or was compacted, restored, or opened and changed over 127 times since';
}
