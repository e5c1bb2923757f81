/**
 * A volume as the filesystem of the shell just-bash.
 * @module whio/just-bash
 */
export { WhioFs } from './whio-fs.js';
