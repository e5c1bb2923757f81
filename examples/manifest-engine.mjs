// A key-value engine of several files, crash-tested. Run it: node examples/manifest-engine.mjs
// With --thorough, each call fails in turn too, and each recovery is crashed again. That takes some seconds.
//
//   MANIFEST   the number N of the present generation
//   table-N    all that was stored before that generation began
//   log-N      the changes since then, a line each, with a checksum
//
// Every flush here is needed: take any one out, and the test at the end fails.
import assert from 'node:assert/strict';
import { crc32 } from 'node:zlib';
import { syncFolder } from 'whio/dev';
import { crashTestFs } from 'whio/sim';

const LINES_PER_LOG = 3;

class Engine {
  #entries = new Map();
  #generation = 0;
  #log;
  #lines = 0;

  /** Opens the engine in `folder`, and repairs what a crash has left. On a real disk, also lock a FileDevice there. */
  constructor(fs, folder) {
    this.fs = fs;
    this.folder = folder;
    if (fs.existsSync(`${folder}/MANIFEST`)) {
      this.#generation = JSON.parse(fs.readFileSync(`${folder}/MANIFEST`, 'utf8')).generation;
      this.#entries = new Map(JSON.parse(fs.readFileSync(`${folder}/table-${this.#generation}`, 'utf8')));
      this.#replay(fs.readFileSync(`${folder}/log-${this.#generation}`, 'utf8'));
    }
    // A new generation leaves behind the torn end of the log, and anything that was read but is not durable yet.
    this.#startGeneration();
  }

  get(key) {
    return this.#entries.get(key);
  }

  /** The value is durable on return. After a failure, the engine has to be opened again. */
  put(key, value) {
    if (this.#lines === LINES_PER_LOG) this.#startGeneration();
    const record = JSON.stringify([key, value]);
    this.fs.writeFileSync(this.#log, `${crc32(record)} ${record}\n`);
    this.fs.fdatasyncSync(this.#log); // the record
    this.#lines++;
    this.#entries.set(key, value);
  }

  close() {
    if (this.#log !== undefined) this.fs.closeSync(this.#log);
    this.#log = undefined;
  }

  #replay(log) {
    for (const line of log.split('\n')) {
      const [, sum, record] = /^(\d+) (.*)$/s.exec(line) ?? [];
      if (record === undefined || crc32(record) !== Number(sum)) return;
      this.#entries.set(...JSON.parse(record));
    }
  }

  #startGeneration() {
    const { fs, folder } = this;
    const generation = ++this.#generation;
    this.close();
    const table = this.#create(`table-${generation}`, JSON.stringify([...this.#entries]));
    fs.fsyncSync(table); // the table's bytes
    fs.closeSync(table);
    this.#log = this.#create(`log-${generation}`, '');
    this.#lines = 0;
    const manifest = this.#create('MANIFEST.next', JSON.stringify({ generation }));
    fs.fsyncSync(manifest); // the manifest's bytes
    fs.closeSync(manifest);
    syncFolder(folder, fs); // the names of the table and the log, before the manifest points to them
    fs.renameSync(`${folder}/MANIFEST.next`, `${folder}/MANIFEST`);
    syncFolder(folder, fs); // the manifest's name, before the old files go
    for (const name of fs.readdirSync(folder)) {
      if (name !== 'MANIFEST' && !name.endsWith(`-${generation}`)) fs.unlinkSync(`${folder}/${name}`);
    }
  }

  #create(name, text) {
    const fd = this.fs.openSync(`${this.folder}/${name}`, 'w');
    this.fs.writeFileSync(fd, text);
    return fd;
  }
}

const PUTS = 4;
const textOf = (number) => `value ${number} `.repeat(40);
const THOROUGH = { faults: ['power', 'kill', 'EIO', 'ENOSPC'], recover: (fs) => new Engine(fs, '/db').close() };

const { cuts } = await crashTestFs({
  files: { '/db': null },
  ...(process.argv.includes('--thorough') ? THOROUGH : {}),
  workload(fs, acknowledge) {
    const engine = new Engine(fs, '/db');
    for (let number = 1; number <= PUTS; number++) {
      engine.put(`key ${number}`, textOf(number));
      acknowledge(number);
    }
    engine.close();
  },
  check(fs, acknowledged = 0) {
    const engine = new Engine(fs, '/db');
    for (let number = 1; number <= PUTS; number++) {
      const value = engine.get(`key ${number}`);
      if (number <= acknowledged || value !== undefined) assert(value === textOf(number), `key ${number} is wrong`);
    }
    engine.close();
  },
});
console.log(`The engine recovers from ${cuts} crashes`);
