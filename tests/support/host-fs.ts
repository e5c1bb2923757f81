// whio does not see changes to node:fs. A test that needs the host to fail spies on whio's own copy.
export { hostFs } from '../../dist/internal/runtime.js';
