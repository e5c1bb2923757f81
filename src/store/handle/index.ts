/** The handles of an open container, put together from the layers below. Each implements `Engine`. */

export { draftEngine, formatEngine, openEngine, salvageEngine } from './open.js';
export { isEngine } from './view.js';
