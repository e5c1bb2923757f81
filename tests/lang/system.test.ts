// Processes, and modules in whcl and in JavaScript.
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { onHost, outcomeOf, outputOf, testOutcomes } from './support.js';

describe('popen2', () => {
  const buffer = 'decl b new whcl.Buffer;';
  testOutcomes(
    `${buffer} decl p [whcl.popen2 cat]; foreach c abc {p.write $c; p.read $b; b.append .}; echo $b ==> a.b.c.
    ${buffer} decl p [whcl.popen2 cat]; p.write -close [[new whcl.Buffer].length 8000000]; p.read $b; echo [b.length] ==> 8000000
    ${buffer} decl p [whcl.popen2 "printf a; sleep 0.1; printf bcd"]; p.write -close; echo [p.read $b 3] [p.read $b 3] [p.read $b 3] ==> 3 1 0
    ${buffer} decl p [whcl.popen2 [array printf "%s|" "$HOME; *" 2]]; p.write -close; p.read $b; echo $b ==> $HOME; *|2|
    ${buffer} decl p [whcl.popen2 "true"]; p.write -close [[new whcl.Buffer].length 3000000]; echo [p.read $b 1] ==> 0
    ${buffer} whcl.fs.mkdir d; whcl.fs.chdir d; whcl.fs.write f ""; [whcl.popen2 ls].read $b; echo $b ==> f
    whcl.popen2 [array] ==> !MISUSE
    whcl.popen2 [array no-such-program] ==> !NOT_FOUND`,
    onHost,
  );
});

function withFiles(files, env) {
  const options = onHost(env);
  for (const [path, content] of Object.entries(files)) {
    fs.mkdirSync(join(options.folder, path, '..'), { recursive: true });
    fs.writeFileSync(join(options.folder, path), content);
  }
  return options;
}

test('require searches WHCL_IMPORT_PATH after WHCL_REQUIRE_PATH', () => {
  const files = { 'one/a.whcl': 'expr 1', 'two/a.whcl': 'expr 2', 'two/b.whcl': 'expr 3' };
  const options = withFiles(files, { WHCL_REQUIRE_PATH: 'one', WHCL_IMPORT_PATH: 'two' });
  expect(outputOf('echo [whcl.require [array a b]]', options)).toBe('[1, 3]');
});

test('require runs a saved script, and refuses a module that requires itself', () => {
  const options = withFiles({ 'loop.whcl': 'whcl.require loop' });
  const script = '[[new whcl.Script {expr 5}].save].write-file "s.whcl"; echo [whcl.require s]; whcl.require loop';
  expect(outcomeOf(script, options)).toBe('[5]!CYCLES_DETECTED');
});

describe('load-module', () => {
  const files = {
    'lib/es.mjs': 'export const add = (a, b) => a + b;',
    'lib/only.mjs': 'export default (bytes) => bytes.length;',
    'lib/common.cjs': 'exports.name = () => "common";',
    'lib/broken.cjs': 'throw new Error("broken\\n    at somewhere");',
    'near.cjs': 'exports.a = 1;',
  };
  testOutcomes(
    `echo [[whcl load-module es].add 1 2] [[whcl load-module common] name] ==> 3 common
    echo [[whcl load-module only] [[new whcl.Buffer].append abc]] ==> 3
    echo [whcl load-module "./near.cjs"] ==> {"a": 1}
    whcl load-module near ==> !NOT_FOUND
    echo [catch {whcl load-module broken}].message ==> cannot load the module 'lib/broken.cjs': broken`,
    () => withFiles(files, { WHCL_MODULE_PATH: 'lib' }),
  );
});
