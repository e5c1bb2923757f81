/** Writing the differences between two trees in git's format. It is loaded on first use. */

export { gitPatch } from './git-patch.js';
