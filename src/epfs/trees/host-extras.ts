import { lazy } from '../../internal/lazy.js';

/** The code that only copies of special files need. */
export const hostCalls = lazy<typeof import('./host-calls.js')>(() => require('./host-calls.js'));

/** The code that only copies of extended attributes need. */
export const hostXattrs = lazy<typeof import('./host-xattrs.js')>(() => require('./host-xattrs.js'));
