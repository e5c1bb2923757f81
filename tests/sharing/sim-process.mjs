// A worker thread that stands for one process. Its locks are the kernel's, on an empty file. Its disk and its time are
// the scheduler's, which it asks before every call of any of the three.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import vm from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';
import { audit, inStore, transfer } from './ledger.mjs';
import { Mailbox } from './mailbox.mjs';

const PINS = 2 ** 51;
const mailbox = new Mailbox(workerData.memory);
/** The scheduler's last answer. */
let world = { nowMs: 0, acknowledged: 0, dead: true };
/** What the scheduler said at this process's start. */
let life = {};
let random;
let hasFailed = false;

function ask(kind, details) {
  mailbox.send('scheduler', { kind, ...details });
  world = mailbox.receive('process');
  return world;
}

/** Once it is killed, a process holds no lock and makes no call. */
function call(kind, details) {
  if (!world.dead && ask(kind, details).dead) for (const fd of descriptors.keys()) real.unlock(fd, 0, 0);
  return !world.dead;
}

function callOrDie(kind, details) {
  if (!call(kind, details)) throw new Error('killed');
  return world.result;
}

const descriptors = new Map();
const { openSync, closeSync } = fs;
fs.openSync = (path, ...rest) => {
  const fd = openSync(path, ...rest);
  descriptors.set(fd, String(path));
  return fd;
};
fs.closeSync = (fd) => {
  descriptors.delete(fd);
  closeSync(fd);
};

const require = createRequire(import.meta.url);
const folder = dirname(require.resolve('fs-native-extensions/package'));
const addon = require(join(folder, 'prebuilds', `${process.platform}-${process.arch}`, 'fs-native-extensions.node'));
const real = { tryLock: addon.tryLock, unlock: addon.unlock };
const refusal = (code) => Object.assign(new Error(code), { code });
/** Whether the last call took a pin. */
let hasJustPinned = false;

addon.tryLock = (fd, offset, length, exclusive) => {
  if (life.way === 'whole files' && (offset !== 0 || length !== 0)) throw refusal('EINVAL');
  const place = offset || Number(/\d+$/.exec(descriptors.get(fd)));
  const isPin = place >= PINS && place < 1.5 * PINS;
  if (!call(isPin && !exclusive ? 'pin' : 'lock')) throw refusal('EAGAIN');
  if (isPin && exclusive && life.flaw === 'ignores pins') return;
  real.tryLock(fd, offset, length, exclusive);
  hasJustPinned = isPin && !exclusive;
};
addon.unlock = (fd, offset, length) => {
  if (call('unlock')) real.unlock(fd, offset, length);
};

// whio takes these as it loads.
const { runInNewContext } = vm;
process.uptime = () => world.nowMs / 1000;
Date.now = () => Math.floor(world.nowMs);
vm.runInNewContext = (code, ...rest) => (code === 'Date.now' ? Date.now : runInNewContext(code, ...rest));
Math.random = () => random.next();
Atomics.wait = (_array, _index, _value, ms) => callOrDie('sleep', { ms: ms + 3 * random.next() });
const { Device, FileDevice } = await import('whio/dev');
const { Random, VirtualClock } = await import('whio/sim');
const { Store } = await import('whio/store');

class SharedDisk extends Device {
  #headers;

  constructor(file) {
    super();
    this.shareLocksWith(file);
  }

  get size() {
    if (world.dead) throw new Error('killed');
    return world.size;
  }

  get writable() {
    return true;
  }

  readAt(target, position) {
    const isHeaders = position === 0 && target.length === 8192;
    const repeats = isHeaders && hasJustPinned && this.#headers && life.flaw === 'does not read again';
    hasJustPinned = false;
    const bytes = repeats
      ? this.#headers
      : mailbox.bytes.subarray(0, callOrDie('read', { position, length: target.length }));
    if (isHeaders) this.#headers = repeats ? undefined : Buffer.from(bytes);
    target.set(bytes);
    return bytes.length;
  }

  /** Others can read a header while half of it is written. A failed flush must not drop one half alone. */
  writeAt(source, position) {
    const cut = position < 8192 && !life.failsSyncs ? 512 : source.length;
    this.#write(source.subarray(0, cut), position);
    if (cut < source.length) this.#write(source.subarray(cut), position + cut);
  }

  truncate(size) {
    callOrDie('truncate', { size });
  }

  sync() {
    if (callOrDie('sync') !== 'failed') return;
    hasFailed = true;
    throw refusal('EIO');
  }

  #write(bytes, position) {
    mailbox.bytes.set(bytes);
    callOrDie('write', { position, length: bytes.length });
  }
}

const closers = [];

function open(options) {
  const file = FileDevice.open(life.path, 'r+');
  let store;
  const close = () => {
    closers.splice(closers.indexOf(close), 1);
    try {
      store?.close();
    } finally {
      file.close();
    }
  };
  closers.push(close);
  store = Store.open(new SharedDisk(file), { cacheSize: 0, clock: new VirtualClock(), ...options });
  return { store, close };
}

/** Ends the synchronous run. */
async function rest(longestMs) {
  await new Promise((resolve) => process.nextTick(resolve));
  callOrDie('sleep', { ms: random.next() * longestMs });
}

/** What is read must be no older than what was acknowledged before `look` began. */
function read(look) {
  const { acknowledged } = world;
  const serial = audit(inStore(look()));
  if (serial < acknowledged) throw new Error(`transfer ${acknowledged} was acknowledged, but ${serial} is the last`);
  callOrDie('seen', { serial });
  return serial;
}

function write(store) {
  const undone = new Error('undone on purpose');
  const work = () => {
    const serial = transfer(inStore(store), random);
    // Coming and going, it makes the file grow and shrink.
    if (random.chance(0.15))
      store.table('t').put('ballast', Buffer.alloc(random.pick([0, 0, 100_000, 1_200_000]), serial));
    if (random.chance(0.1)) throw undone;
    return serial;
  };
  try {
    callOrDie('acknowledge', { serial: store.transaction(work) });
  } catch (error) {
    if (error !== undone) throw error;
  }
}

const ROLES = {
  async writer() {
    for (;;) {
      const shared = random.chance(life.failsSyncs ? 0.95 : 0.8);
      const { store, close } = open({ shared, waitMs: 5000 });
      // A handle's first commit takes the most care, so failed flushes need writers that stay, and change hands often.
      const stays = shared && life.failsSyncs;
      for (let left = stays ? 100 : random.integer(1, shared ? 12 : 3); left > 0; left--) {
        write(store);
        if (stays || random.chance(0.6)) await rest(stays ? 40 : 3);
        if (random.chance(0.5)) audit(inStore(store));
      }
      close();
    }
  },

  async follower() {
    const { store } = open({ shared: true, readOnly: true });
    for (;;) {
      await rest(life.failsSyncs ? 60 : 10);
      read(() => store);
    }
  },

  async reader() {
    const stayer = open({ readOnly: true });
    const first = audit(inStore(stayer.store));
    for (;;) {
      let visit;
      const serial = read(() => {
        visit = open({ readOnly: true });
        return visit.store;
      });
      await rest(random.pick([0, 40]));
      if (audit(inStore(visit.store)) !== serial || audit(inStore(stayer.store)) !== first)
        throw new Error('a reader moved');
      if (random.chance(0.05) && !visit.store.check().ok) throw new Error(visit.store.check().problems[0]);
      visit.close();
    }
  },
};

parentPort.postMessage('loaded');
for (;;) {
  life = ask('start').result;
  random = new Random(life.seed);
  hasFailed = false;
  try {
    await ROLES[life.role]();
  } catch (error) {
    // A writer whose flush has failed closes, and starts again.
    if (error.code !== 'EIO' || !hasFailed) call('fail', { problem: String(error.stack).slice(0, 1500) });
  }
  while (closers.length > 0) {
    try {
      closers.at(-1)();
    } catch {
      // A dead process cannot commit.
    }
  }
}
