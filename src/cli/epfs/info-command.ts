import { type Info, info, Volume } from '../../epfs/index.js';
import { printable } from '../../epfs/trees/index.js';
import { errorCode } from '../../errors.js';
import { FORMAT_VERSION } from '../../store/format/index.js';
import type { Usage } from '../../store/index.js';
import type { ReadFlags } from './arguments.js';
import { type Container, readingAny } from './containers.js';
import { formatBar, formatSize } from './format.js';
import { print, printFields, printJson } from './output.js';
import { tookPassword } from './secrets.js';

type Field = [name: string, value: string | number | undefined];

/** What is told of any container. */
type Outline = Usage & Pick<Info, 'formatVersion' | 'snapshots' | 'encrypted'>;

/** What is told of a store. */
interface StoreInfo extends Outline {
  tables: string[];
}

/** `epfs info`. Of a damaged container it prints what can be read, and then fails. */
export function runInfo(file: string, flags: ReadFlags): Promise<void> {
  return readingAny(file, flags, (opened, whole) => {
    let found: Info | StoreInfo;
    try {
      found =
        opened instanceof Volume
          ? info(whole as Volume, { snapshot: flags.snapshot })
          : { tables: opened.tables(), ...outlineOf(whole, file) };
    } catch (error) {
      if (errorCode(error) !== 'ECORRUPT') throw error;
      if (!flags.json) printOutline([['format', `version ${FORMAT_VERSION}`]], outlineOf(whole, file));
      (error as Error).message += '; epfs check lists the damage';
      throw error;
    }
    if (flags.json) printJson({ ...found, maxSize: found.maxSize ?? null });
    else printOutline(contentFields(found), found);
  });
}

function outlineOf(container: Container, file: string): Outline {
  const encryption = tookPassword(file) && { encrypted: true as const };
  return {
    formatVersion: FORMAT_VERSION,
    snapshots: container.snapshots().length,
    ...container.usage(),
    ...encryption,
  };
}

function contentFields(found: Info | StoreInfo): Field[] {
  const format = `version ${found.formatVersion}`;
  if (!('label' in found)) {
    return [
      ['format', `${format}, a store`],
      ['tables', printable(found.tables.join(', ')) || '(none)'],
    ];
  }
  return [
    ['label', found.label === '' ? '(none)' : printable(found.label)],
    ['format', format],
    ...(found.base === undefined ? [] : [['fork of', printable(found.base) || '(a URL or device)'] as Field]),
    ['files', `${found.files} (${formatSize(found.bytes)})`],
    ['folders', found.folders],
    ['symlinks', found.symlinks],
    ['special files', found.specials],
    ['tables', found.tables && printable(found.tables.join(', '))],
  ];
}

function printOutline(contents: Field[], found: Outline): void {
  const { used, snapshotHeld, free, maxSize } = found;
  printFields([
    ...contents,
    ['encrypted', found.encrypted && 'yes'],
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
