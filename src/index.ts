export { WhioError } from './errors.js';
