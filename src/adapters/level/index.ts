/**
 * A store as an `abstract-level` database, for the Level ecosystem. It needs that package to be installed.
 * @module whio/level
 */
export type { WhioLevelOptions } from './opening.js';
export { WhioLevel } from './whio-level.js';
