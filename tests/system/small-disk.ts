import { execFileSync } from 'node:child_process';
import { onTestFinished } from 'vitest';
import { scratchFolder } from '../support/scratch.js';

/** Runs a program as root. */
export function asRoot(...command) {
  const [program, ...rest] = process.getuid() === 0 ? command : ['sudo', ...command];
  execFileSync(program, rest);
}

/** A folder that is a disk of its own. */
export function smallDisk(size) {
  const folder = scratchFolder();
  asRoot('mount', '-t', 'tmpfs', '-o', `size=${size},uid=${process.getuid()}`, 'tmpfs', folder);
  onTestFinished(() => asRoot('umount', folder));
  return folder;
}
