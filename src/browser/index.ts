/**
 * Volumes and stores for browsers: in memory anywhere, and on an {@link OpfsDevice} in a worker.
 * @module whio/browser
 */
export {
  BoundedDevice,
  type BoundedDeviceOptions,
  type Bounds,
  BufferedDevice,
  type BufferedDeviceOptions,
  Device,
  type DeviceControls,
  MemoryDevice,
  SubDevice,
  type SubDeviceOptions,
  type Whence,
} from '../dev/index.js';
export type { FileSystem } from '../epfs/fs/index.js';
export { type FileTree, Volume, type VolumeOptions } from '../epfs/volume.js';
export { WhioError } from '../errors.js';
export { ByteBuffer, format, IOBuf, type IOBufCallback } from '../iobuf/index.js';
export type * from '../store/index.js';
export { Store } from '../store/index.js';
export {
  type BigIntType,
  BufferedStream,
  type BufferedStreamOptions,
  DeviceStream,
  type DeviceStreamOptions,
  type NumberType,
  type RandomAccess,
  readBigVarint,
  readExactly,
  readNumber,
  readPrefixedBytes,
  readPrefixedString,
  readSignedVarint,
  readVarint,
  Stream,
  toWebReadable,
  toWebWritable,
  type WrapperOptions,
  writeNumber,
  writePrefixedBytes,
  writePrefixedString,
  writeSignedVarint,
  writeVarint,
} from '../stream/index.js';
export { OpfsDevice, type OpfsDeviceOptions } from './opfs-device.js';
