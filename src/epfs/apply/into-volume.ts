import { posix } from '../../internal/runtime.js';
import type { Name } from '../core/index.js';
import { contentsOf, Patch } from '../transfer/index.js';
import {
  ASPECTS,
  type Aspect,
  type ByteString,
  type Entry,
  type Tree,
  VolumeTree,
  VolumeWriter,
  walk,
} from '../trees/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import { type Action, linkKey, type Target } from './plan.js';

const TAKEN = ASPECTS.filter((aspect) => aspect !== 'time');

/** A volume that changes are applied to. */
export class VolumeTarget extends VolumeTree implements Target {
  constructor(private readonly volume: VolumeEngine) {
    super(volume);
  }

  aspectsOf(): readonly Aspect[] {
    return TAKEN;
  }

  hidesNames(): boolean {
    return false;
  }

  /** Inside a transaction. It yields how many bytes each step wrote. */
  *carryOut(actions: Action[], source: Tree): Generator<number> {
    const { folders, inodes } = this.volume;
    const madeFolders = new Map<ByteString, { ino: number; entry: Entry }>();
    const linked = new Map<string | undefined, number>();
    for (const action of actions) {
      if (action.kind === 'remove') folders.unlink(action.folder.id as number, action.old.name as Name);
      else if (action.kind === 'update') {
        const { atimeNs, mtimeNs, ...attributes } = action.entry;
        inodes.setAttributes(action.old.id as number, attributes);
      } else {
        const { entry, old } = action;
        const folder = (action.folder?.id ?? madeFolders.get(posix.dirname(entry.path))?.ino) as number;
        const key = linkKey(entry);
        const first = key && linked.get(key);
        // A file that is made anew keeps its own extended attributes, unless it takes the source's.
        const kept = old && !entry.xattrs ? this.xattrs(old) : undefined;
        if (first) {
          if (old) folders.unlink(folder, entry.name as Name);
          folders.link(folder, entry.name as Name, first);
        } else if (old?.type === 'file' && old.nlink === 1) yield* this.#patch(old, source, entry);
        else yield* this.#create(folder, source, entry);
        const ino = folders.lookup(folder, entry.name as Name);
        if (kept?.size && ino !== old?.id) {
          inodes.setAttributes(ino, { xattrs: new Map([...inodes.xattrs.all(ino), ...kept]) });
          inodes.setAttributes(ino, { mode: entry.mode });
        }
        if (key) linked.set(key, ino);
        if (entry.type === 'directory') madeFolders.set(entry.path, { ino, entry });
      }
      yield 0;
    }
    for (const { ino, entry } of madeFolders.values()) inodes.setAttributes(ino, entry);
  }

  /** Writes only where the file differs. */
  *#patch(old: Entry, source: Tree, entry: Entry): Generator<number> {
    const patch = new Patch(contentsOf(this.volume, old.id as number, old.size), false);
    for (const piece of source.pieces(entry)) {
      patch.put(piece);
      yield piece.bytes.length;
    }
    patch.finish(entry.size);
    this.volume.inodes.setAttributes(old.id as number, entry);
  }

  *#create(folder: number, source: Tree, entry: Entry): Generator<number> {
    const writer = new VolumeWriter(this.volume, { folder, name: entry.name, path: '' });
    if (entry.type === 'directory') return writer.put({ kind: 'enter', entry });
    for (const item of walk(source, entry)) {
      writer.put(item);
      if (item.kind === 'data') yield item.bytes.length;
    }
  }
}
