/**
 * A volume as the filesystem of the shell just-bash.
 * @module whio/just-bash
 */
export { WhioFs, type WhioFsOptions } from './whio-fs.js';
