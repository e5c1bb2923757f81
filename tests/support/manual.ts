import fs from 'node:fs';
import { join } from 'node:path';
import { runModule } from './run-node.js';
import { projectRoot, scratchFolder } from './scratch.js';

/** Runs the `js` blocks of a page in order, in an empty folder. A line `code; // => value` must give that value. */
export function runManual(page, options = {}) {
  const manual = fs.readFileSync(join(projectRoot, page), 'utf8');
  const blocks = [...manual.matchAll(/^```js\n(.*?)^```/gms)].map(([, code]) =>
    code
      .replace(/^import (\{.*?\}) from (.*);$/gm, 'const $1 = await import($2);')
      .replace(/^(.*); \/\/ => (.*)$/gm, 'assert.deepEqual($1, $2);'),
  );
  const source = `import assert from 'node:assert/strict'; process.chdir(process.argv[1]); {${blocks.join('}{')}}`;
  // Imports are resolved from the folder where the process starts.
  const { stderr, status } = runModule(source, [scratchFolder()], options);
  return { stderr, status, blocks: blocks.length };
}
