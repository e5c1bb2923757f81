import type { IOBuf } from '../../iobuf/index.js';
import { fail } from '../errors/index.js';
import type { Host } from '../host/index.js';
import { claim } from '../limits/index.js';
import { bytesArgument, classPrototype, type Methods, refusingExtra } from '../methods/index.js';
import type { Obj, Value } from '../runtime/index.js';
import { decodeNumber, encodeNumber, sizeOf, typeArgument } from './binary.js';
import { closeMethod, Handle, integerArgument, type Tenure, thisHandle } from './handles.js';

/** The type name of a ring buffer. */
export const IOBUF = 'iobuf';

function thisRing(self: Value): IOBuf {
  return thisHandle<IOBuf>(self, IOBUF).open;
}

function take(ring: IOBuf, count: number): Uint8Array {
  const size = Math.min(count, ring.available);
  claim(size);
  const bytes = new Uint8Array(size);
  ring.read(bytes);
  return bytes;
}

/** A ring has no positions, unlike a device. */
const USAGES = { read: '[COUNT]', write: 'CONTENT', 'read-number': 'TYPE', 'write-number': 'TYPE VALUE' };

const METHODS: Methods = {
  capacity: (self) => thisRing(self).capacity,
  available: (self) => thisRing(self).available,
  room: (self) => thisRing(self).room,
  read: (self, [count], runtime) =>
    runtime.buffer(take(thisRing(self), count === undefined ? Infinity : integerArgument(count, 'the count'))),
  write: (self, [data]) => thisRing(self).write(bytesArgument(data, 'what to write')),
  'read-number'(self, [name]) {
    const [ring, type] = [thisRing(self), typeArgument(name)];
    // Too few bytes are an error, and stay where they are.
    return decodeNumber(
      type,
      ring.available < sizeOf(type) ? new Uint8Array(ring.available) : take(ring, sizeOf(type)),
    );
  },
  'write-number'(self, [type, value]) {
    const [ring, bytes] = [thisRing(self), encodeNumber(typeArgument(type), value)];
    return ring.room < bytes.length
      ? fail('RANGE', `${type} needs ${bytes.length} byte(s), but there is room for ${ring.room}`)
      : ring.write(bytes);
  },
  flip(self) {
    thisRing(self).flip();
    return self;
  },
  clear(self) {
    thisRing(self).clear();
    return self;
  },
  close: closeMethod(IOBUF),
};

function ringPrototype({ runtime }: Host): Obj {
  return classPrototype(runtime, IOBUF, refusingExtra(USAGES, METHODS));
}

/** A script's hold on a ring buffer. */
export function ringHandle(host: Host, ring: IOBuf, tenure: Tenure): Handle<IOBuf> {
  return new Handle(host.shared(ringPrototype), host, IOBUF, ring, tenure);
}
