import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { mount, Volume } from 'whio/epfs';
import { filesWithMarker, MARKER } from '../../encryption/support.js';
import { serveFolder } from '../../support/web-server.js';
import { EPFS, prepare, soon, startMount } from './support.js';

const password = 'hunter2 hunter2';

/** The arguments and environments of this process's children. */
function shownByChildren() {
  const children = fs.readFileSync(`/proc/self/task/${process.pid}/children`, 'utf8').trim().split(' ');
  return children
    .flatMap((pid) => ['cmdline', 'environ'].map((name) => fs.readFileSync(`/proc/${pid}/${name}`)))
    .join();
}

test('mount passes a password to its process unseen, for a file and for a URL', async () => {
  const { top, file, folder } = prepare({ password });
  await expect(mount(file, folder)).rejects.toThrow(/^ENOKEY/);
  {
    await using _ = await mount(file, folder, { password });
    fs.writeFileSync(join(folder, MARKER), MARKER);
    expect(shownByChildren()).toMatch(/^(?!.*hunter2).*child\.js/s);
  }
  expect(filesWithMarker(top)).toEqual([]);
  await using _ = await mount(`${(await serveFolder(top)).origin}/box.epfs`, folder, { password });
  expect(fs.readFileSync(join(folder, MARKER), 'utf8')).toBe(MARKER);
});

test('what cp keeps of its input while the target is mounted is encrypted too', async () => {
  const place = prepare({ password });
  const env = { ...process.env, EPFS_PASSWORD: password };
  const mounted = await startMount(place, [], { env });
  const child = spawn(process.execPath, [EPFS, 'cp', '-', `${place.file}:/a`], { env });
  const data = MARKER.repeat(1_000_000);
  child.stdin.write(data);
  const spooled = () => {
    const fds = fs.readdirSync(`/proc/${child.pid}/fd`).map((fd) => `/proc/${child.pid}/fd/${fd}`);
    const found = fds.find((fd) => fs.existsSync(fd) && fs.readlinkSync(fd).endsWith('/input (deleted)'));
    return found ? fs.readFileSync(found) : Buffer.alloc(0);
  };
  await soon(() => spooled().length > 1_000_000, true);
  expect(spooled().includes(MARKER)).toBe(false);
  child.stdin.end();
  expect(await once(child, 'exit')).toEqual([0, null]);
  expect(await mounted.end('SIGTERM')).toEqual({ status: 0, stderr: '' });
  using volume = Volume.open(place.file, { password });
  expect(volume.fs.readFileSync('/a', 'utf8') === data).toBe(true);
});
