/** The order of writes and syncs that makes a commit survive a crash. Every write of the store goes through here. */

export { OrderedDevice } from './ordered-device.js';
