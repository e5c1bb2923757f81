import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const ADVICE = 'run tests/system/install';

/** The path of a file that the package.json of this folder installs. Throws if it is not there. */
export function installed(path) {
  const full = fileURLToPath(new URL(`node_modules/${path}`, import.meta.url));
  if (!existsSync(full)) throw new Error(`${full} is missing: ${ADVICE}`);
  return full;
}

/** The path of a program from debian-packages.txt. Throws if it is not there. */
export function program(name) {
  try {
    return execFileSync('sh', ['-c', 'command -v "$0"', name], { encoding: 'utf8' }).trim();
  } catch {
    throw new Error(`${name} is missing: ${ADVICE}`);
  }
}

/** The program of Node 20 (the oldest that is supported), 22, 24 or 26. */
export const nodeProgram = (major) => installed(`node${major}/bin/node`);

/** Windows' node.exe. */
export const windowsNode = () => installed('node-windows/bin/node.exe');
