import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { runModule } from '../support/run-node.js';
import { projectRoot } from '../support/scratch.js';

const manifest = JSON.parse(fs.readFileSync(join(projectRoot, 'package.json'), 'utf8'));
const subpaths = Object.keys(manifest.exports).filter((subpath) => subpath !== './package.json');
const declarationsOf = (subpath) => manifest.exports[subpath].default.replace(/\.js$/, '.d.ts');
const nameOf = (subpath) => `whio${subpath.slice(1)}`;

test('each subpath exports the values that it declares and no others, the same ones to import and require', async () => {
  const files = subpaths.map((subpath) => join(projectRoot, declarationsOf(subpath)));
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  for (const [index, subpath] of subpaths.entries()) {
    const module = checker.getSymbolAtLocation(program.getSourceFile(files[index]));
    const declared = checker.getPropertiesOfType(checker.getTypeOfSymbol(module)).map(({ name }) => name);
    const imported = await import(nameOf(subpath));
    const required = createRequire(import.meta.url)(nameOf(subpath));
    expect(declared.length).toBeGreaterThan(0);
    expect(Object.keys(imported).sort(), subpath).toEqual(declared.sort());
    expect(Object.keys(required).sort(), subpath).toEqual(declared);
    for (const name of declared) expect(imported[name], name).toBe(required[name]);
  }
});

test("each subpath has its types under TypeScript's node10 resolution", () => {
  const expected = subpaths.slice(1).map((subpath) => [subpath.slice(2), [declarationsOf(subpath)]]);
  expect(manifest.typesVersions['*']).toEqual(Object.fromEntries(expected));
});

test('a device that is open through require is busy through import', () => {
  const { stdout } = runModule(`
    import { createRequire } from 'node:module';
    import { MemoryDevice, Store } from 'whio';
    const device = new MemoryDevice();
    createRequire(import.meta.url)('whio/store').Store.format(device);
    try { Store.open(device); } catch (error) { console.log(error.code); }`);
  expect(stdout).toBe('EBUSY\n');
});

test('importing whio loads no dependency, no worker and no heavy built-in module', () => {
  const { stdout } = runModule(`
    import { createRequire } from 'node:module';
    import 'whio';
    const files = Object.keys(createRequire(import.meta.url).cache).filter((path) => /node_modules|\\.url\\.js$/.test(path));
    const builtins = process.moduleLoadList.filter((name) => / (crypto|https?|child_process|worker_threads)$/.test(name) && name.startsWith('NativeModule'));
    console.log(JSON.stringify([...files, ...builtins]));`);
  expect(JSON.parse(stdout)).toEqual([]);
});

test('what the built code loads from other packages is listed among the dependencies', () => {
  const dist = join(projectRoot, 'dist');
  const files = fs.readdirSync(dist, { recursive: true }).filter((path) => /(?<!\.url)\.js$/.test(path));
  const code = files.map((path) => fs.readFileSync(join(dist, path), 'utf8')).join('\n');
  const loaded = Array.from(
    code.matchAll(/(?<![#.])\brequire\("(?!node:)((?:@[\w-]+\/)?\w[\w.-]*)|requireNative\)?\("([^"]+)"/g),
    ([, plain, native]) => plain ?? native,
  );
  const listed = { ...manifest.dependencies, ...manifest.optionalDependencies, ...manifest.peerDependencies };
  expect(loaded).toEqual(expect.arrayContaining(['picomatch', 'fs-native-extensions']));
  expect(loaded.filter((name) => !(name in listed))).toEqual([]);
});
