export { BoundedDevice, BufferedDevice, Device, FileDevice, MemoryDevice, SubDevice } from './dev/index.js';
export { mirror, pack, unpack, Volume } from './epfs/index.js';
export { WhioError } from './errors.js';
export { ByteBuffer, IOBuf } from './iobuf/index.js';
export { Store } from './store/index.js';
export { BufferedStream, FileStream, Stream } from './stream/index.js';
