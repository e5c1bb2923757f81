import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ALL_WORKS, prepareTrial, runTrial } from '../loading/support.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { installedProject, run } from './installed-package.js';
import { installed, nodeProgram } from './tools.js';

const project = installedProject();
const node = process.execPath;
const write = (name, text) => fs.writeFileSync(join(project, name), text);
const trialOf = (command, ...args) => runTrial(command, args, { cwd: project });

describe('runtimes', () => {
  test.each([20, 22, 24, 26])('Node %i, by import and by require', async (major) => {
    expect(await trialOf(nodeProgram(major), 'main.mjs')).toEqual(ALL_WORKS);
    expect(await trialOf(nodeProgram(major), 'main.cjs')).toEqual(ALL_WORKS);
  });

  test('Bun', async () => {
    expect(await trialOf(installed('@oven/bun-linux-x64/bin/bun'), 'main.mjs')).toEqual(ALL_WORKS);
  });

  test('Deno works but for locks, which it refuses', async () => {
    const env = { ...process.env, DENO_DIR: scratchFolder(), DENO_NO_UPDATE_CHECK: '1' };
    const deno = installed('@deno/linux-x64-glibc/deno');
    expect(await runTrial(deno, ['run', '-A', 'main.mjs'], { cwd: project, env })).toEqual({
      ...ALL_WORKS,
      lock: 'ENOLCK',
      backup: expect.stringContaining('ENOLCK'),
      pack: expect.stringContaining('ENOLCK'),
    });
  });
});

describe('loaders', () => {
  test('jest with its default settings, and with fake timers from before and after loading', async () => {
    const cases = { plain: ['', ''], before: ['jest.useFakeTimers();', ''], after: ['', 'jest.useFakeTimers();'] };
    for (const [name, [before, after]] of Object.entries(cases)) {
      const [args, expected] = [await prepareTrial(), ALL_WORKS].map((value) => JSON.stringify(value));
      write(
        `${name}.test.js`,
        `${before} const { trial } = require('./trial.cjs'); ${after}
        test('trial', async () => expect(await trial(...${args})).toEqual(${expected}), 60000);`,
      );
    }
    const args = [installed('jest/bin/jest.js'), '--runInBand', '--json', `--cacheDirectory=${scratchFolder()}`];
    expect(JSON.parse(await run(project, node, args))).toMatchObject({ numPassedTests: 3, numFailedTests: 0 });
  });

  test("Yarn's Plug'n'Play, by import and by require", async () => {
    const folder = scratchFolder();
    for (const name of ['whio.tgz', 'trial.mjs', 'trial.cjs', 'main.mjs', 'main.cjs']) {
      fs.copyFileSync(join(project, name), join(folder, name));
    }
    fs.writeFileSync(join(folder, 'package.json'), '{ "dependencies": { "whio": "file:./whio.tgz" } }');
    const yarn = installed('@yarnpkg/cli-dist/bin/yarn.js');
    const env = {
      YARN_NPM_REGISTRY_SERVER: (await run(folder, 'npm', ['config', 'get', 'registry'])).trim(),
      YARN_GLOBAL_FOLDER: join(folder, 'global'),
      YARN_ENABLE_TELEMETRY: '0',
      YARN_ENABLE_SCRIPTS: '0',
      YARN_ENABLE_IMMUTABLE_INSTALLS: '0',
    };
    await run(folder, node, [yarn, 'install'], env);
    expect(fs.existsSync(join(folder, 'node_modules'))).toBe(false);
    for (const main of ['main.cjs', 'main.mjs']) {
      const options = { cwd: folder, env: { ...process.env, ...env } };
      expect(await runTrial(node, [yarn, 'node', main], options)).toEqual(ALL_WORKS);
    }
  });

  test.each([
    ['node10', 'commonjs', 'use.ts'],
    ['node16', 'node16', 'use.cts'],
    ['node16', 'node16', 'use.mts'],
    ['bundler', 'esnext', 'use.ts'],
  ])('TypeScript with the resolution %s, the module %s and %s', async (resolution, module, file) => {
    const { exports } = JSON.parse(fs.readFileSync(join(projectRoot, 'package.json'), 'utf8'));
    const subpaths = Object.keys(exports).slice(1, -1);
    write(
      file,
      `${subpaths.map((subpath, index) => `export * as part${index} from 'whio${subpath.slice(1)}';`).join('\n')}
      import { type Device, Volume } from 'whio';
      import { MemoryDevice } from 'whio/dev';
      const device: Device = new MemoryDevice();
      // @ts-expect-error
      export const wrong: number = Volume.format(device).fs.readFileSync('/a', 'utf8');`,
    );
    const modules = join(projectRoot, 'node_modules');
    const flags = `--strict --noEmit --ignoreDeprecations 6.0 --target es2022 --module ${module} --types node`.split(
      ' ',
    );
    // One setting also checks the declarations themselves, which takes most of the time.
    if (file !== 'use.cts') flags.push('--skipLibCheck');
    const args = [...flags, '--moduleResolution', resolution, '--typeRoots', join(modules, '@types'), file];
    expect(await run(project, node, [join(modules, 'typescript/bin/tsc'), ...args])).toBe('');
  });

  test('publint and arethetypeswrong find nothing', async () => {
    const publint = [installed('publint/src/cli.js'), 'run', 'whio.tgz', '--strict', '--level', 'warning'];
    expect(await run(project, node, publint)).toContain('All good');
    const attw = [installed('@arethetypeswrong/cli/dist/index.js'), 'whio.tgz'];
    expect(await run(project, node, attw)).toContain('No problems found');
  });
});

describe('bundlers', () => {
  const esbuild = (main, format, file) =>
    run(project, installed('@esbuild/linux-x64/bin/esbuild'), [
      ...[main, '--bundle', '--platform=node', '--minify', '--log-level=warning'],
      ...['--log-override:empty-import-meta=error', `--format=${format}`, `--outfile=${file}`],
    ]);
  const webpack = (main, file) => {
    const config = { mode: 'production', target: 'node', entry: `./${main}`, optimization: { minimize: false } };
    const output = { path: join(file, '..'), filename: 'index.cjs' };
    const script = `require(process.argv[1])(${JSON.stringify({ ...config, output })}, (error, stats) => {
      if (error || stats.hasErrors() || stats.hasWarnings()) throw error ?? new Error(stats.toString());
    })`;
    return run(project, node, ['-e', script, installed('webpack')]);
  };
  const ncc = (main, file) =>
    run(project, node, [installed('@vercel/ncc/dist/ncc/cli.js'), 'build', main, '--no-cache', '-o', join(file, '..')]);

  /** Puts the addon beside a bundle, and nothing else. */
  const addAddon = (folder) => {
    const path = 'node_modules/fs-native-extensions';
    fs.cpSync(join(project, path), join(folder, path), { recursive: true });
  };

  test.each([
    ['esbuild to CommonJS', 'index.cjs', (file) => esbuild('main.cjs', 'cjs', file)],
    ['esbuild to an ES module', 'index.mjs', (file) => esbuild('main.mjs', 'esm', file)],
    ['webpack', 'index.cjs', (file) => webpack('main.mjs', file)],
    ['ncc', 'index.cjs', (file) => ncc('main.cjs', file)],
  ])('a bundle by %s needs only the addon beside it, and says so', async (_, name, bundle) => {
    const folder = scratchFolder();
    await bundle(join(folder, name));
    await expect(runTrial(node, [join(folder, name)], { cwd: '/' })).rejects.toThrow(
      /ENOLCK: .*fs-native-extensions is not installed: in a bundle, mark it as external/,
    );
    addAddon(folder);
    expect(await runTrial(node, [join(folder, name)], { cwd: '/' })).toEqual(ALL_WORKS);
  });
});
