/** One open container, put together from the floors below. It implements `Engine`. */

export { Handle } from './handle.js';
