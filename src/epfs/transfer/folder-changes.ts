// What `unpack` compares and removes. It is loaded only for `delete`, `dryRun` and `onChange`.
import { hostFs, posix } from '../../internal/runtime.js';
import {
  ASPECTS,
  type ByteString,
  type Change,
  Comparison,
  type Entry,
  type Filter,
  HostTree,
  type Identity,
  isSpecialType,
  omitContainers,
  reachAt,
  removals,
  selected,
  type Task,
  toChange,
  toPath,
  topReach,
  VolumeTree,
} from '../trees/index.js';
import type { VolumeEngine } from '../volume-engine.js';

/** What to find out about a folder. */
export interface FolderQuestion {
  filter: Filter;
  deletes: boolean;
  /** Whether the container's special files are written. */
  specials: boolean | undefined;
  /** Without it, no contents are compared. */
  onChange: ((change: Change) => void) | undefined;
}

const OWNER_ALL = 0o700;

/** Tells `onChange` how unpacking will change the folder, and returns what is to be removed, innermost first. */
export async function compareFolder(
  volume: VolumeEngine,
  folder: ByteString,
  question: FolderQuestion,
  task: Task,
): Promise<Entry[]> {
  const { deletes, specials, onChange } = question;
  const tree = new VolumeTree(volume);
  const tell = (kind: Change['kind'], entry: Entry): void => {
    const isSkipped = kind !== 'removed' && isSpecialType(entry.type) && !specials;
    if (entry.path !== '' && !isSkipped) onChange?.(toChange(kind, entry));
  };
  if (!hostFs.statSync(toPath(folder), { throwIfNoEntry: false })?.isDirectory()) {
    const all = onChange ? selected(tree, tree.root, question.filter, topReach(question.filter)) : [];
    await task.forEach(all, (entry) => tell('added', entry));
    return [];
  }
  const [host, filter] = sparingContainer(volume, folder, question.filter);
  const setsOwners = process.geteuid?.() === 0;
  const aspects = ASPECTS.filter((aspect) => onChange && (aspect !== 'owner' || setsOwners));
  const surplus: Entry[] = [];
  let [below, doomed] = ['\0', new Set<ByteString>()];
  await task.forEach(new Comparison(host, tree).differences(filter, aspects), ([old, current]) => {
    if (current) return tell(old ? 'modified' : 'added', current);
    if (!old || !deletes) return;
    if (!old.path.startsWith(below)) {
      const entries = Array.from(removals(host, old, filter, reachAt(filter, old)), ({ entry }) => entry);
      for (const entry of entries) surplus.push(entry);
      [below, doomed] = [`${old.path}/`, new Set(entries.map(({ path }) => path))];
    }
    if (doomed.has(old.path)) tell('removed', old);
  });
  return surplus;
}

/** The folder's tree, and a filter that also leaves out what the volume is read from. */
function sparingContainer(volume: VolumeEngine, folder: ByteString, { include, exclude }: Filter): [HostTree, Filter] {
  const top = hostFs.realpathSync.native(toPath(folder), 'latin1');
  const [isOwn, own] = [omitContainers([volume]), new Set<ByteString>()];
  // As an omitted entry, it would not keep its folder from being removed.
  const note = (found: Identity, path: ByteString): boolean => {
    if (isOwn(found, path)) own.add(path.slice(top.length));
    return false;
  };
  const filter: Filter = { include, exclude: (entry) => own.has(entry.path) || exclude?.(entry) === true };
  return [new HostTree(top, { omit: note, specials: true }), filter];
}

/** Removes one entry of `folder`, also from a read-only folder of this user's. */
export function removeFrom(folder: ByteString, { path, type }: Entry): void {
  const parent = toPath(posix.dirname(folder + path));
  const { mode, uid } = hostFs.statSync(parent);
  const opens = (mode & OWNER_ALL) !== OWNER_ALL && uid === process.geteuid?.();
  if (opens) hostFs.chmodSync(parent, mode | OWNER_ALL);
  try {
    (type === 'directory' ? hostFs.rmdirSync : hostFs.unlinkSync)(toPath(folder + path));
  } finally {
    if (opens) hostFs.chmodSync(parent, mode);
  }
}
