import { Stream } from 'whio/stream';

/** Gives out `bytes` at most `step` at a time, as a pipe may, and counts the reads. */
export class Trickle extends Stream {
  reads = 0;
  position = 0;
  writable = false;

  constructor(bytes, step = 1) {
    super();
    Object.assign(this, { bytes: Buffer.from(bytes), step });
  }

  read(target) {
    this.reads++;
    const count = this.bytes.copy(target, 0, this.position, Math.min(this.bytes.length, this.position + this.step));
    this.position += count;
    return count;
  }

  write() {
    this.checkWritable();
  }
}
