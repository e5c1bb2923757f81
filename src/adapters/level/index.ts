/**
 * A store as an `abstract-level` database, for the Level ecosystem. It needs that package to be installed.
 * @module whio/level
 */
export { WhioLevel, type WhioLevelOptions } from './whio-level.js';
