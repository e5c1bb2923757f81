import { VolumeTree } from '../../trees/index.js';
import type { VolumeEngine } from '../../volume-engine.js';
import { FolderMirror } from './from-folder.js';
import type { Job, Steps, Work } from './job.js';
import { TableMirror } from './tables.js';
import { ValueCopier } from './values.js';

/** Mirrors part of a volume. Globs match paths, so it goes by those and not by keys. `include` leaves tables alone. */
export class FilteredMirror implements Work {
  readonly #files: FolderMirror;

  constructor(
    private readonly source: VolumeEngine,
    private readonly job: Job,
  ) {
    this.#files = new FolderMirror(new VolumeTree(source), job, { xattrs: true, specials: true });
  }

  measure(): Steps {
    return this.#files.measure();
  }

  *steps(): Steps {
    const { source, job } = this;
    const tables = job.filter?.include
      ? undefined
      : new TableMirror(source.store, job, new ValueCopier(job), undefined);
    tables?.drop();
    let doneBytes = 0;
    for (doneBytes of this.#files.steps()) yield doneBytes;
    for (const _ of tables?.steps() ?? []) yield doneBytes;
    for (const change of tables?.changes ?? []) job.report?.(change);
  }
}
