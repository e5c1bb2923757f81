import { lazy } from '../../internal/lazy.js';
import type { Mount, MountOptions } from './options.js';

export type { Mount, MountOptions };

const parent = lazy<typeof import('./parent.js')>(() => require('./parent.js'));

/**
 * Mounts a container on a folder, on Linux, and resolves once any program can use it there. `source` is a path or a URL.
 *
 * A process of its own serves the mount, so this one may use it too, even with synchronous calls and `import`. The mount
 * keeps this process alive, and ends cleanly when this process ends in any way.
 *
 * @example
 * ```ts
 * const mounted = await mount('site.epfs', 'site');
 * execFileSync('git', ['init'], { cwd: 'site' });
 * await mounted.close();
 * ```
 */
export function mount(source: string | URL, folder: string | URL, options: MountOptions = {}): Promise<Mount> {
  return parent().mountInChild(source, folder, options);
}
