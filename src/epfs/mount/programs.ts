import { errorCode, WhioError } from '../../errors.js';
import { builtin, hostFs } from '../../internal/runtime.js';

/**
 * Runs the system's programs for one mount point. Starting a program blocks the thread while `PATH` is searched, so a
 * folder of `PATH` behind the mount would have the server wait for its own answer. Make this before mounting.
 */
export class Programs {
  /** Whether `mount` and `umount` can be used. Otherwise it takes `fusermount3`. */
  readonly mayMount: boolean;
  readonly #path: string;

  /** `folder` is a real path. */
  constructor(folder: string) {
    const folders = (process.env.PATH ?? '/usr/bin:/bin')
      .split(':')
      .filter((each) => hostFs.existsSync(each))
      .map((each) => hostFs.realpathSync.native(each))
      .filter((each) => !`${each}/`.startsWith(`${folder}/`));
    this.#path = folders.join(':');
    this.mayMount = process.geteuid?.() === 0 && folders.some((each) => hostFs.existsSync(`${each}/mount`));
  }

  /** Runs a program, with `passed` as its descriptor 3. It fails with the first line that the program complains in. */
  run(program: string, parameters: string[], passed?: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const child = builtin('node:child_process').spawn(program, parameters, {
        cwd: '/',
        // In a group of its own, it does not get the terminal's Ctrl-C.
        detached: true,
        env: { ...process.env, PATH: this.#path, LC_ALL: 'C', _FUSE_COMMFD: '3' },
        stdio: ['ignore', 'ignore', 'pipe', passed ?? 'ignore'],
      });
      let complaint = '';
      child.stderr?.setEncoding('utf8').on('data', (text: string) => {
        complaint += text;
      });
      child.on('error', (cause) => {
        const hint =
          program === 'fusermount3' ? 'mounting without root needs it, from the package fuse3' : cause.message;
        reject(new WhioError(errorCode(cause) ?? 'EIO', `cannot run ${program}: ${hint}`, { cause }));
      });
      child.on('close', (status) => {
        if (status === 0) resolve();
        else reject(new WhioError('EPERM', complaint.split('\n')[0] || `${program} failed`));
      });
    });
  }
}
