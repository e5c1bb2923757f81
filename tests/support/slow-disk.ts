import { Device, FileDevice } from 'whio/dev';
import { SimDevice } from 'whio/sim';

const failure = (text) => Object.assign(new Error(text), { code: 'EIO' });

/** A disk whose flushes end when the test says so. A flush covers only what was written before it began. */
export class SlowDisk {
  /** The flushes under way, oldest first. */
  flushes = [];
  /** Called before each write, truncation and flush, with the kind of call and the device that makes it. */
  onCall = undefined;
  /** The next flush to end fails and drops writes. Reads go on showing them, as on Linux. */
  failsNext = false;
  #visible;
  #stored;
  /** The changes since the flush under way began. */
  #later = [];

  /** With `lockPath`, an empty file, its devices lock each other out as processes do. */
  constructor(lockPath = undefined, stored = new SimDevice({ garble: true })) {
    this.lockPath = lockPath;
    this.#stored = stored;
    this.#visible = stored.copy();
  }

  /** The disk as one more process has it. */
  connect() {
    return new ProcessDevice(this);
  }

  get size() {
    return this.#visible.size;
  }

  read(target, position) {
    return this.#visible.readAt(target, position);
  }

  change(apply) {
    apply(this.#visible);
    if (this.flushes.length > 0) this.#later.push(apply);
    else apply(this.#stored);
  }

  /** Ends the oldest flush under way, if there is one. */
  endFlush() {
    const done = this.flushes.shift();
    if (done) done(this.store());
  }

  /** Stores what a flush covers, and returns its error. */
  store() {
    let error: unknown;
    if (this.failsNext) this.#stored.failCall(1, 'sync');
    this.failsNext = false;
    try {
      this.#stored.sync();
    } catch (thrown) {
      error = thrown;
    }
    for (const apply of this.#later.splice(0)) apply(this.#stored);
    return error;
  }

  /** What a power cut would leave now. */
  afterCut(survivors = 'random') {
    const copy = this.#stored.copy();
    for (const apply of this.#later) apply(copy);
    return copy.powerCut(survivors);
  }

  /** What the next process would see now. */
  bytes() {
    return this.#visible.bytes();
  }
}

class ProcessDevice extends Device {
  /** Once it is set, no call reaches the disk. */
  isKilled = false;
  #disk;
  #file;

  constructor(disk) {
    super();
    this.#disk = disk;
    this.#file = disk.lockPath && FileDevice.open(disk.lockPath, 'r+');
    if (this.#file) this.shareLocksWith(this.#file);
  }

  get size() {
    return this.#disk.size;
  }

  get writable() {
    return true;
  }

  readAt(target, position) {
    return this.#disk.read(target, position);
  }

  writeAt(source, position) {
    const bytes = Buffer.from(source);
    this.#announce(position < 8192 ? 'header' : 'write');
    this.#disk.change((device) => device.writeAt(bytes, position));
  }

  truncate(size) {
    this.#announce('truncate');
    this.#disk.change((device) => device.truncate(size));
  }

  sync() {
    this.#announce('sync');
    if (this.#disk.flushes.length > 0) throw new Error('a flush began beside another, and either may take its error');
    const error = this.#disk.store();
    if (error) throw error;
  }

  startSync(done) {
    const disk = this.#disk;
    this.#announce('startSync');
    if (disk.flushes.length > 0) throw new Error('a flush began beside another, and either may take its error');
    const end = (error) => done(this.isKilled ? failure('killed') : error);
    disk.flushes.push(end);
    return () => disk.flushes.includes(end) && disk.endFlush();
  }

  close() {
    this.#file?.close();
    super.close();
  }

  #announce(kind) {
    if (!this.isKilled) this.#disk.onCall?.(kind, this);
    if (this.isKilled) throw failure('killed');
  }
}
