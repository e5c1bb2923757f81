import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as dev from 'whio/dev';
import * as epfs from 'whio/epfs';
import { Interpreter } from 'whio/lang';
import { WhioLevel } from 'whio/level';
import * as sim from 'whio/sim';
import { Store } from 'whio/store';
import * as stream from 'whio/stream';
import { scratchFolder } from './support/scratch.js';

const memory = () => new dev.MemoryDevice();
const bytes = () => new stream.DeviceStream(memory());
const store = () => Store.open(memory(), { create: true });
const volume = () => epfs.Volume.open(memory(), { create: true });
const fresh = () => join(scratchFolder(), 'new');

/** Each call that takes options, with mistakes and the words that must correct them. */
const CALLS = {
  BoundedDevice: [(o) => new dev.BoundedDevice(Buffer.alloc(1), o), { readonly: 'readOnly' }],
  BufferedDevice: [
    (o) => new dev.BufferedDevice(memory(), o),
    { highWaterMark: 'bufferSize', readOnly: 'inner device' },
  ],
  SubDevice: [(o) => new dev.SubDevice(memory(), 0, 0, o), { read_only: 'readOnly', autoClose: 'owned' }],
  checkDevice: [(o) => dev.checkDevice(memory(), { span: 1, ...o }), { step: 'steps' }],
  'FileDevice.fromDescriptor': [
    (o) => dev.FileDevice.fromDescriptor(2, o),
    { autoClose: 'owned', readOnly: 'descriptor' },
  ],
  'HttpDevice.open': [
    (o) => dev.HttpDevice.open('http://127.0.0.1:0/', { retries: 0, ...o }),
    { timeout: 'timeoutMs', header: 'headers' },
  ],
  BufferedStream: [(o) => new stream.BufferedStream(bytes(), o), { maxLinesize: 'maxLineSize' }],
  DeviceStream: [(o) => new stream.DeviceStream(memory(), o), { start: 'position', end: 'SubDevice' }],
  'FileStream.fromDescriptor': [(o) => stream.FileStream.fromDescriptor(2, o), { position: 'DeviceStream' }],
  toNodeReadable: [(o) => stream.toNodeReadable(bytes(), o), { autoClose: 'owned', encoding: 'bytes' }],
  toNodeWritable: [(o) => stream.toNodeWritable(bytes(), o), { own: 'owned' }],
  toWebReadable: [(o) => stream.toWebReadable(bytes(), o), { onwed: 'owned' }],
  toWebWritable: [(o) => stream.toWebWritable(bytes(), o), { Owned: 'owned' }],
  gzip: [(o) => stream.gzip(bytes(), bytes(), o), { compressionLevel: 'level' }],
  gunzip: [(o) => stream.gunzip(bytes(), bytes(), o), { abortSignal: 'signal' }],
  'Store.open': [
    (o) => Store.open(memory(), o),
    {
      readonly: 'readOnly',
      createIfMissing: 'create',
      mapSize: 'maxSize',
      snapshot: 'openSnapshot',
      passphrase: 'give password',
    },
  ],
  'Store.format': [(o) => Store.format(memory(), o), { compression: 'compress', timeout: 'waitMs' }],
  'Store.compact': [(o) => Store.compact(fresh(), o), { progress: 'onProgress', compress: 'as it is stored' }],
  'store.check': [(o) => store().check(o), { repair: 'salvage' }],
  'store.backup': [(o) => store().backup(memory(), o), { snapshot: 'openSnapshot', exclude: 'everything' }],
  'store.table': [(o) => store().table('t', o), { keyEncoding: 'key', encoding: 'value' }],
  'table.range': [(o) => store().table('t').range(o), { start: 'gte', end: 'lt', revrese: 'reverse', offset: 'gt' }],
  'Volume.open': [(o) => epfs.Volume.open(memory(), o), { craete: 'create', share: 'shared' }],
  'volume.check': [(o) => volume().check(o), { snapshot: 'openSnapshot' }],
  'volume.backup': [(o) => volume().backup(memory(), o), { compress: 'as it is stored' }],
  'Volume.inMemory': [(o) => epfs.Volume.inMemory({}, o), { CWD: 'cwd', lable: 'label' }],
  pack: [(o) => epfs.pack(fresh(), fresh(), o), { overwrite: 'force', ignore: 'exclude', dryRun: 'mirror' }],
  unpack: [(o) => epfs.unpack(volume(), fresh(), o), { excludes: 'exclude', dryrun: 'dryRun', keep: 'replaced' }],
  importArchive: [(o) => epfs.importArchive(fresh(), fresh(), o), { maxsize: 'maxSize' }],
  exportArchive: [(o) => epfs.exportArchive(fresh(), `${fresh()}.tar`, o), { gzip: 'format' }],
  copy: [(o) => epfs.copy(fresh(), { volume: volume(), path: '/' }, o), { recursve: 'recursive', exclude: 'pack' }],
  mirror: [(o) => epfs.mirror(volume(), volume(), o), { dryrun: 'dryRun', ignore: 'exclude' }],
  info: [(o) => epfs.info(volume(), o), { snapshots: 'snapshot' }],
  salvage: [(o) => epfs.salvage(fresh(), fresh(), o), { compression: 'compress', include: 'pack' }],
  mount: [(o) => epfs.mount(fresh(), fresh(), o), { readonly: 'readOnly', allow_other: 'allowOther' }],
  WhioLevel: [(o) => new WhioLevel(fresh(), o).close(), { readonly: 'readOnly', shared: 'one writer' }],
  evaluate: [
    (o) => new Interpreter().evaluate('', o),
    { filename: 'name', isolate: 'isolated', maxSteps: 'Interpreter' },
  ],
  SimDevice: [(o) => new sim.SimDevice(o), { sectorsize: 'sectorSize' }],
  SimNetwork: [(o) => new sim.SimNetwork(o), { droprate: 'dropRate', latencyMs: 'Simulator' }],
  Simulator: [(o) => new sim.Simulator(o), { latencyMS: 'latencyMs', dropRate: 'network' }],
  addNode: [(o) => new sim.Simulator().addNode('a', o), { source: 'sources', garble: 'in device' }],
  crashTestFs: [
    (o) => sim.crashTestFs({ workload: (fs) => fs.mkdirSync('/a'), check() {}, ...o }),
    { maxCut: 'maxCuts', device: 'files' },
  ],
  crashTest: [(o) => sim.crashTest({ workload() {}, check() {}, ...o }), { cutPerPoint: 'cutsPerPoint' }],
};

/** The message of the TypeError that a call ends in, if it does. */
async function complaintOf(call) {
  try {
    await call();
  } catch (error) {
    return error instanceof TypeError ? error.message : undefined;
  }
}

test.each(Object.entries(CALLS))(
  '%s corrects mistaken options, and lets others through',
  async (_, [call, mistakes]) => {
    for (const [name, advice] of Object.entries(mistakes)) {
      expect(await complaintOf(() => call({ [name]: 1 }))).toMatch(
        new RegExp(`^there is no option ${name}\\b.*\\b${advice}\\b`),
      );
      expect(await complaintOf(() => call({ [name]: undefined }))).toBe(undefined);
    }
    const harmless = {
      path: '/data',
      port: 80,
      block: 1,
      speed: 2,
      verbose: true,
      toString: 1,
      onProgress() {},
      dryRun: false,
    };
    expect(await complaintOf(() => call(harmless))).toBe(undefined);
  },
);

test('beside the right name, a similar one is harmless unless it contradicts it', () => {
  const open = (options) => () => Store.open(memory(), { create: true, ...options });
  expect(open({ created: new Date(), maxSize: 1 << 20, maxsize: 1 << 20 })).not.toThrow();
  expect(open({ readOnly: false, readonly: true })).toThrow('did you mean readOnly?');
});

test('an option whose meaning lies in being false is refused only then', async () => {
  const copy = (options) => complaintOf(() => CALLS.copy[0](options));
  expect([await copy({ force: true }), await copy({ exclude: [] })]).toEqual([undefined, undefined]);
  expect(await copy({ force: false })).toBe(
    'there is no option force: false here; files that exist are always replaced',
  );
});

test('copy and backup bear the compress that the volume was opened with', async () => {
  const options = { compress: true };
  const [volume, saved] = [epfs.Volume.inMemory({ a: 'text' }, options), memory()];
  await epfs.copy({ volume, path: '/a' }, { volume, path: '/b' }, options);
  await volume.backup(saved, options);
  expect(epfs.Volume.open(saved).toObject()).toEqual({ '/a': 'text', '/b': 'text' });
});

test('a call can still be handed to map', () => {
  const opened = store();
  expect(['a', 'b'].map(opened.table, opened).map((table) => table.size('missing'))).toEqual([undefined, undefined]);
  expect([bytes(), bytes()].map(stream.toWebReadable)).toHaveLength(2);
});
