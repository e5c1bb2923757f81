import { spawnSync } from 'node:child_process';
import { projectRoot } from './scratch.js';

/** Runs `source` as an ES module in a new process, which can import the package by name. Its arguments start at 1. */
export function runModule(source, args = [], options = {}) {
  return spawnSync(process.execPath, ['--input-type=module', '-e', source, ...args], {
    cwd: projectRoot,
    encoding: 'utf8',
    ...options,
  });
}
