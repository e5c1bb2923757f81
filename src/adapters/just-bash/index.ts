/**
 * A volume as the filesystem of the shell just-bash.
 * @module whio/just-bash
 */
export { type ShellEntry, type ShellStat, WhioFs } from './whio-fs.js';
