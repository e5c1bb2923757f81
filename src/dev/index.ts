/**
 * Devices: random-access bytes.
 * @module whio/dev
 */
export { BoundedDevice, type BoundedDeviceOptions } from './bounded-device.js';
export { BufferedDevice, type BufferedDeviceOptions } from './buffered-device.js';
export { type CheckDeviceOptions, checkDevice } from './check-device.js';
export type { Bounds, DeviceControls, FileFlags } from './controls.js';
/** @internal */
export type { DeviceLocation } from './device.js';
export { Device, type Whence } from './device.js';
export { FileDevice } from './file-device.js';
export { HttpDevice, type HttpDeviceOptions } from './http-device.js';
export { MemoryDevice } from './memory-device.js';
export { SubDevice, type SubDeviceOptions } from './sub-device.js';
export { syncFolder } from './sync-folder.js';
