import { expect, test } from 'vitest';
import { checkDevice, Device, MemoryDevice } from 'whio/dev';

/** Only the members that a new device must supply, with no checks of its own. */
class Plain extends Device {
  memory = new Uint8Array(1 << 18);
  length = 0;
  get size() {
    return this.length;
  }
  get writable() {
    return true;
  }
  readAt(target, position) {
    const found = this.memory.subarray(position, Math.min(this.length, position + target.length));
    target.set(found);
    return found.length;
  }
  writeAt(source, position) {
    this.memory.set(source, position);
    this.length = Math.max(this.length, position + source.length);
  }
  truncate(size) {
    this.memory.fill(0, size);
    this.length = size;
  }
}

const right = Plain.prototype;

test('a device with only the required members passes, and is closed', () => {
  const device = new Plain();
  checkDevice(device);
  expect(device.closed).toBe(true);
});

test.each(
  Object.entries({
    'old bytes come back after a truncate': {
      truncate(size) {
        this.length = size;
      },
    },
    'reads stop at a page boundary': {
      readAt(target, position) {
        return right.readAt.call(this, target.subarray(0, 4096 - (position % 4096)), position);
      },
    },
    'the offset of a view is ignored': {
      writeAt(source, position) {
        right.writeAt.call(this, new Uint8Array(source.buffer, 0, source.length), position);
      },
    },
    'a read spills out of its target': {
      readAt(target, position) {
        new Uint8Array(target.buffer).fill(0);
        return right.readAt.call(this, target, position);
      },
    },
    'a write changes its source': {
      writeAt(source, position) {
        right.writeAt.call(this, source, position);
        source.fill(0);
      },
    },
    'a write in the middle cuts the rest off': {
      writeAt(source, position) {
        right.writeAt.call(this, source, position);
        this.truncate(position + source.length);
      },
    },
    'a positional write moves the cursor': {
      writeAt(source, position) {
        right.writeAt.call(this, source, position);
        this.seek(position + source.length);
      },
    },
    'close does not close': { close() {} },
  }),
)('it notices when %s', (_, fault) => {
  expect(() => checkDevice(Object.assign(new Plain(), fault))).toThrow(
    /^Plain breaks the Device contract: .*\n.*seed 1/,
  );
});

test('it notices a read-only device that accepts writes', () => {
  const device = Object.defineProperty(new Plain(), 'writable', { value: false });
  expect(() => checkDevice(device)).toThrow(/should fail with EROFS/);
});

test('a seed replays the same calls', () => {
  const sizes = (seed) => {
    const seen = [];
    const device = new Plain();
    device.sync = () => seen.push(device.size);
    checkDevice(device, { seed, steps: 200, span: 5000 });
    return seen;
  };
  expect(sizes(5)).toEqual(sizes(5));
  expect(sizes(5)).not.toEqual(sizes(6));
});

test('bad arguments are refused before the device is touched', () => {
  const device = new MemoryDevice();
  expect(() => checkDevice(device, { steps: 0 })).toThrow(RangeError);
  expect(() => checkDevice(() => device)).toThrow(TypeError);
  expect(device.closed).toBe(false);
});
