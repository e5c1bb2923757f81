// The methods of a Buffer that read and write numbers, such as `readUInt32LE`.

type Method = (this: Uint8Array, ...args: never[]) => unknown;

/** Numbers that are no small integers pass through here. */
const scratch = new DataView(new ArrayBuffer(8));

/** Throws unless `value` lies from `least` to `most`. */
export function checkRange(name: string, value: number | bigint, least: number | bigint, most: number | bigint): void {
  if (value < least || value > most) {
    const message = `The value of "${name}" is out of range. It must be >= ${least} and <= ${most}. Received ${value}`;
    throw Object.assign(new RangeError(message), { code: 'ERR_OUT_OF_RANGE' });
  }
}

function checkPlace(bytes: Uint8Array, offset: number, size: number): void {
  if (!Number.isInteger(offset)) throw new TypeError(`offset must be an integer, not ${offset}`);
  checkRange('offset', offset, 0, bytes.length - size);
}

/** Integers of up to 6 bytes. Without `fixedSize`, the size is the last argument. */
function integerMethods(isSigned: boolean, isLittle: boolean, fixedSize?: number): [Method, Method] {
  const check = (bytes: Uint8Array, offset: number, size: number): void => {
    if (!fixedSize) checkRange('byteLength', size | 0, 1, 6);
    checkPlace(bytes, offset, size);
  };
  function read(this: Uint8Array, offset = 0, byteLength = 0): number {
    const size = fixedSize ?? byteLength;
    check(this, offset, size);
    let value = this[isLittle ? offset + size - 1 : offset];
    if (isSigned && value > 127) value -= 256;
    for (let at = 1; at < size; at++) value = value * 256 + this[offset + (isLittle ? size - 1 - at : at)];
    return value;
  }
  function write(this: Uint8Array, value: number, offset = 0, byteLength = 0): number {
    const size = fixedSize ?? byteLength;
    check(this, offset, size);
    const limit = 256 ** size / (isSigned ? 2 : 1);
    checkRange('value', value, isSigned ? -limit : 0, limit - 1);
    for (let [at, rest] = [0, Math.trunc(value)]; at < size; at++, rest = Math.floor(rest / 256)) {
      this[offset + (isLittle ? at : size - 1 - at)] = rest;
    }
    return offset + size;
  }
  return [read, write];
}

function viewMethods(type: 'Float32' | 'Float64' | 'BigInt64' | 'BigUint64', isLittle: boolean): [Method, Method] {
  const size = type === 'Float32' ? 4 : 8;
  function read(this: Uint8Array, offset = 0): number | bigint {
    checkPlace(this, offset, size);
    for (let at = 0; at < size; at++) scratch.setUint8(at, this[offset + at]);
    return scratch[`get${type}`](0, isLittle);
  }
  function write(this: Uint8Array, value: number | bigint, offset = 0): number {
    checkPlace(this, offset, size);
    if (type === 'BigInt64') checkRange('value', value, -(2n ** 63n), 2n ** 63n - 1n);
    if (type === 'BigUint64') checkRange('value', value, 0n, 2n ** 64n - 1n);
    scratch[`set${type}`](0, value as never, isLittle);
    for (let at = 0; at < size; at++) this[offset + at] = scratch.getUint8(at);
    return offset + size;
  }
  return [read, write];
}

/** All of those methods, by their names. */
export function numberMethods(): Record<string, Method> {
  const methods: Record<string, Method> = {};
  const add = (name: string, [read, write]: [Method, Method]): void => {
    for (const spelling of [name, name.replace('UInt', 'Uint')]) {
      methods[`read${spelling}`] = read;
      methods[`write${spelling}`] = write;
    }
  };
  for (const order of ['LE', 'BE']) {
    const isLittle = order === 'LE';
    for (const kind of ['Int', 'UInt']) {
      add(`${kind}8`, integerMethods(kind === 'Int', isLittle, 1));
      for (const size of [2, 4, undefined]) {
        add(`${kind}${size ? size * 8 : ''}${order}`, integerMethods(kind === 'Int', isLittle, size));
      }
      add(`Big${kind}64${order}`, viewMethods(kind === 'Int' ? 'BigInt64' : 'BigUint64', isLittle));
    }
    add(`Float${order}`, viewMethods('Float32', isLittle));
    add(`Double${order}`, viewMethods('Float64', isLittle));
  }
  return methods;
}
