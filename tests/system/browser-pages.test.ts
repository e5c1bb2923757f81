// What users of whio/browser build, from the packed package.
import fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { blocksOf } from '../support/guide.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { inWorker, sharedChromium, siteOf } from './browser/support.js';
import { installedProject, run } from './installed-package.js';
import { installed, program } from './tools.js';

const project = installedProject();
const openTab = sharedChromium();
const whio = join(project, 'node_modules/whio');
const GUIDE = blocksOf('docs/guides/keep-files-in-a-browser.md');

const epfs = (...words) => run(project, process.execPath, [join(whio, 'dist/cli/epfs.js'), ...words]);
const esbuild = (...words) =>
  run(project, installed('@esbuild/linux-x64/bin/esbuild'), ['--bundle', '--format=esm', '--minify', ...words], {
    NODE_PATH: join(projectRoot, 'node_modules'),
  });
const textOf = (page, selector) => expect.poll(() => page.textContent(selector), { timeout: 30_000 });

async function downloaded(page, selector) {
  const path = join(scratchFolder(), 'saved.epfs');
  const [download] = await Promise.all([page.waitForEvent('download'), page.click(selector)]);
  await download.saveAs(path);
  return path;
}

test('the bundle is under 150 kB gzipped, and has the licences of the packages in it', () => {
  expect(gzipSync(fs.readFileSync(join(whio, 'dist/browser/index.mjs'))).length).toBeLessThan(150_000);
  expect(fs.readFileSync(join(whio, 'dist/browser/LICENSES.txt'), 'utf8')).toMatch(/^fflate [\d.]+\n\nMIT License/m);
});

const BUILDS = {
  Vite: (out) =>
    run(project, process.execPath, [join(projectRoot, 'node_modules/vite/bin/vite.js'), 'build', '--outDir', out]),
  async esbuild(out) {
    await esbuild('main.js', 'worker.js', `--outdir=${out}`);
    fs.copyFileSync(join(project, 'index.html'), join(project, out, 'index.html'));
  },
};

test.each(Object.keys(BUILDS))("the guide's page goes as shown when %s builds it", async (bundler) => {
  for (const { file, code } of GUIDE) if (file) fs.writeFileSync(join(project, file), code);
  await BUILDS[bundler](bundler);
  const page = await openTab(await siteOf(join(project, bundler)));
  await textOf(page, 'pre').toBe('No notes yet.');
  await page.fill('input', 'Buy milk');
  await page.press('input', 'Enter');
  await textOf(page, 'pre').toBe('Buy milk\n');
  await page.reload();
  await textOf(page, 'pre').toBe('Buy milk\n');
  expect(await epfs('cat', await downloaded(page, '#download'), '/notes.txt')).toBe('Buy milk\n');
  await textOf(await openTab(page.url()), 'pre').toBe(GUIDE.find(({ language }) => language === 'text').code.trim());
});

test('isomorphic-git commits on a volume in a worker, and git accepts the repository', async () => {
  const entry = `import { Buffer } from 'buffer'; globalThis.Buffer = Buffer;
    export { default as git } from 'isomorphic-git'; export * from 'whio/browser';`;
  fs.writeFileSync(join(project, 'git.mjs'), entry);
  await esbuild('git.mjs', '--outfile=git/git.js');
  const page = await openTab(`${await siteOf(join(project, 'git'))}/blank`);
  const bytes = await inWorker(page, '/git.js', async ({ git, OpfsDevice, Volume }) => {
    const device = await OpfsDevice.open('repository.epfs');
    const volume = Volume.open(device, { create: true });
    const repository = { fs: volume.fs, dir: '/work' };
    await git.init(repository);
    for (const message of ['first', 'second']) {
      await volume.fs.promises.appendFile('/work/é.txt', `${message}\n`);
      await git.add({ ...repository, filepath: 'é.txt' });
      await git.commit({ ...repository, message, author: { name: 'test', email: 'test@example.com' } });
    }
    volume.close();
    const whole = new Uint8Array(device.size);
    device.readAt(whole, 0);
    return whole;
  });
  fs.writeFileSync(join(project, 'repository.epfs'), bytes);
  await epfs('unpack', 'repository.epfs', 'unpacked');
  const git = (...words) => run(join(project, 'unpacked/work'), program('git'), words);
  expect([await git('fsck', '--strict'), await git('status', '--short')]).toEqual(['', '']);
  expect([await git('log', '--format=%s'), await git('show', 'HEAD:é.txt')]).toEqual([
    'second\nfirst\n',
    'first\nsecond\n',
  ]);
});

test('the example opens a dropped container, shows names and contents as text, adds a file and saves', async () => {
  const markup = '<img src=x onerror="document.title=1">';
  const path = join(scratchFolder(), 'site.epfs');
  const volume = Volume.open(path, { create: true, password: 'secret' });
  volume.fs.mkdirSync(`/${markup}`);
  volume.fs.writeFileSync(`/${markup}/${markup}.html`, markup);
  volume.fs.writeFileSync('/wide.txt', '\ufeffwide é', 'utf16le');
  volume.fs.writeFileSync('/binary', Buffer.of(0, 255));
  const before = volume.toObject();
  volume.fs.writeFileSync(Buffer.from('/caf\xe9', 'latin1'), 'an old name');
  volume.close();

  const page = await openTab(`${await siteOf(whio)}/examples/browser/`);
  const drop = (name, bytes) =>
    page.evaluate(
      ([name, bytes]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([bytes], name));
        document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true }));
      },
      [name, new Uint8Array(bytes)],
    );
  await drop('wrong.txt', Buffer.from('no container'));
  await textOf(page, '#status').toMatch(/^EINVAL/);
  await drop(`${markup}.epfs`, fs.readFileSync(path));
  await page.fill('#password', 'secret');
  await page.press('#password', 'Enter');
  await page.click('summary');
  const shown = {
    [`${markup}.html`]: markup,
    'wide.txt': 'wide é',
    binary: '2 bytes that are not text.',
    'caf\ufffd': 'an old name',
  };
  for (const [name, text] of Object.entries(shown)) {
    await page.getByRole('button', { name, exact: true }).click();
    await textOf(page, '#text').toBe(text);
    expect(await page.locator('img').count()).toBe(0);
  }
  const add = (name) => page.setInputFiles('#add', { name, mimeType: 'text/plain', buffer: Buffer.from('added') });
  await add('binary');
  await textOf(page, '#status').toMatch(/^EEXIST/);
  await add('new.txt');
  await textOf(page, '#tree').toContain('new.txt');

  using saved = Volume.open(await downloaded(page, '#save'), { password: 'secret' });
  saved.fs.rmSync(Buffer.from('/caf\xe9', 'latin1'));
  expect([saved.toObject(), saved.check().problems]).toEqual([{ ...before, '/new.txt': 'added' }, []]);
});
