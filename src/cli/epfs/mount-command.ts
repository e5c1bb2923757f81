import type { Command } from 'commander';
import { printable } from '../../epfs/trees/index.js';
import { lazy } from '../../internal/lazy.js';
import {
  addCommand,
  headerOption,
  type ReadFlags,
  readableFile,
  snapshotOption,
  sourceOptions,
  type WriteFlags,
  waitOption,
} from './arguments.js';
import { complain, flush, print } from './output.js';
import { unlocking } from './secrets.js';

interface MountFlags extends ReadFlags, WriteFlags {
  readOnly?: boolean;
  compress?: boolean;
  allowOther?: boolean;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const server = lazy<typeof import('../../epfs/mount/serve.js')>(() => require('../../epfs/mount/serve.js'));

/** Adds `mount`. */
export function addMountCommand(program: Command): void {
  addCommand(
    program,
    'mount <FILE> <DIR>',
    'show the container as a folder, until Ctrl-C (Linux)',
    'mount site.epfs site',
    'mount site.epfs monday --snapshot monday',
  )
    .option('--read-only', 'refuse changes')
    .addOption(snapshotOption())
    .option('--compress', 'compress the data that is written')
    .option('--allow-other', 'let other users in, as the modes of the files allow')
    .addOption(headerOption())
    .addOption(waitOption().default(10))
    .action(runMount);
}

async function runMount(file: string, folder: string, flags: MountFlags): Promise<void> {
  const { readOnly, compress, allowOther } = flags;
  const options = {
    ...sourceOptions(flags),
    readOnly,
    compress,
    allowOther,
    waitMs: flags.wait * 1000,
    onWarning: complain,
  };
  // Each is heard once, so a second one ends the process at once.
  const signalled = new Promise((resolve) => {
    for (const signal of SIGNALS) process.once(signal, resolve);
  });
  const mount = await unlocking(file, (secret) =>
    server().serve(readableFile(file), folder, { ...options, ...secret }, signalled),
  );
  try {
    print(`ready: mounted ${mount.readOnly ? 'read-only ' : ''}on ${printable(folder)}; Ctrl-C or umount ends it`);
    flush();
    await Promise.race([mount.closed, signalled]);
  } finally {
    await mount.close();
  }
}
