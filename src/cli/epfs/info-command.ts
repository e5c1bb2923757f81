import { type Info, info, Volume } from '../../epfs/index.js';
import { printable } from '../../epfs/trees/index.js';
import { FORMAT_VERSION } from '../../store/format/index.js';
import type { Usage } from '../../store/index.js';
import type { ReadFlags } from './arguments.js';
import { readingAny } from './containers.js';
import { formatBar, formatSize } from './format.js';
import { print, printFields, printJson } from './output.js';

/** What is told of a store. */
interface StoreInfo extends Usage, Pick<Info, 'formatVersion' | 'snapshots'> {
  tables: string[];
}

/** `epfs info`. */
export async function runInfo(file: string, flags: ReadFlags): Promise<void> {
  const found = await readingAny(file, flags, (opened, whole): Info | StoreInfo =>
    opened instanceof Volume
      ? info(whole as Volume, { snapshot: flags.snapshot })
      : {
          formatVersion: FORMAT_VERSION,
          tables: opened.tables(),
          snapshots: whole.snapshots().length,
          ...whole.usage(),
        },
  );
  if (flags.json) printJson({ ...found, maxSize: found.maxSize ?? null });
  else printInfo(found);
}

function contentFields(found: Info | StoreInfo): [name: string, value: string | number][] {
  const format = `version ${found.formatVersion}`;
  if ('tables' in found) {
    return [
      ['format', `${format}, a store`],
      ['tables', printable(found.tables.join(', ')) || '(none)'],
    ];
  }
  return [
    ['label', found.label === '' ? '(none)' : printable(found.label)],
    ['format', format],
    ['files', `${found.files} (${formatSize(found.bytes)})`],
    ['folders', found.folders],
    ['symlinks', found.symlinks],
  ];
}

function printInfo(found: Info | StoreInfo): void {
  const { used, snapshotHeld, free, maxSize } = found;
  printFields([
    ...contentFields(found),
    ['snapshots', found.snapshots],
    ['readers hold', found.readerHeld > 0 ? `${formatSize(found.readerHeld)} of what is free` : undefined],
    ['size', `${formatSize(found.size)}${maxSize === undefined ? '' : ` (at most ${formatSize(maxSize)})`}`],
  ]);
  print(
    formatBar(
      [
        ['#', used],
        ['+', snapshotHeld],
        ['.', free],
      ],
      60,
    ),
  );
  print(`# used ${formatSize(used)}   + held by snapshots ${formatSize(snapshotHeld)}   . free ${formatSize(free)}`);
}
