// A .cases file is a list of: "=== name", a script, "--- out" or "--- fails", and what the script prints.
// The output was recorded from the reference implementation.
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { onHost, runScript } from './support.js';

process.env.TZ = 'UTC';

function casesIn(path) {
  const blocks = fs.readFileSync(path, 'utf8').split(/^=== /m).slice(1);
  return blocks.map((block) => {
    const [, name, script, verdict, output] = /^(.*?)\n(.*?)^--- (out|fails)\n(.*)/ms.exec(block);
    return { name, script, fails: verdict === 'fails', output: output.trimEnd() };
  });
}

const files = fs.readdirSync(import.meta.dirname, { recursive: true }).filter((file) => file.endsWith('.cases'));

describe.each(files)('%s', (file) => {
  test.each(casesIn(join(import.meta.dirname, file)))('$name', ({ script, fails, output }) => {
    const options = onHost();
    fs.writeFileSync(join(options.folder, 'case.whcl'), script);
    const result = runScript(script, options);
    expect({ output: result.output, fails: !!result.error }, result.error?.report).toEqual({ output, fails });
  });
});
