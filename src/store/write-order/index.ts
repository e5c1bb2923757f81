/** The order of writes and flushes that makes a commit survive a crash. Every write of the store goes through here. */

export { type Flushable, type FlushSteps, flushNow } from './flush.js';
export { type BaseBlocks, OrderedDevice, readerOf } from './ordered-device.js';
