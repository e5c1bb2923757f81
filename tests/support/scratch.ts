import { execFileSync } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

/** The checkout's top folder. A child process started there can import the package by name. */
export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));

/** An empty folder that is removed when the running test ends. */
export function scratchFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'whio-')));
  onTestFinished(() => {
    // Only root can empty a read-only folder.
    if (process.getuid?.()) execFileSync('chmod', ['-R', 'u+rwX', folder]);
    rmSync(folder, { recursive: true, force: true });
  });
  return folder;
}
