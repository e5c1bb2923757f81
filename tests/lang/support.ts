import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Interpreter, ScriptError } from 'whio/lang';
import { projectRoot, scratchFolder } from '../support/scratch.js';

export const whclshPath = join(projectRoot, 'dist/cli/whclsh.js');

/** Runs a script as the shell runs a file. Gives what it printed, and the error that ended it, if any. */
export function runScript(source, { folder, name = 'case.whcl', ...options } = {}) {
  const chunks = [];
  const interpreter = new Interpreter({ output: (chunk) => chunks.push(Buffer.from(chunk)), ...options });
  let error: ScriptError | undefined;
  try {
    if (folder) interpreter.evaluate('eval whcl.fs.chdir')(folder);
    interpreter.evaluate(source, { name, isolated: true });
  } catch (thrown) {
    if (!(thrown instanceof ScriptError)) throw thrown;
    error = thrown;
  } finally {
    interpreter.close();
  }
  return { output: Buffer.concat(chunks).toString().trimEnd(), error };
}

/** What a script prints. It must succeed. */
export function outputOf(source, options) {
  const { output, error } = runScript(source, options);
  if (error) throw new Error(error.report);
  return output;
}

/** The options of a script that may do all that the shell allows, in a new empty folder. */
export function onHost(env = {}) {
  const folder = scratchFolder();
  return { folder, fs, env: { PATH: process.env.PATH, TZ: 'UTC', ...env }, allowProcesses: true, allowModules: true };
}

/** Runs the shell in a new process. */
export function whclsh(args, { env, ...options } = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [whclshPath, ...args], {
    encoding: 'utf8',
    env: { PATH: process.env.PATH, ...env },
    ...options,
  });
  return { status, stdout, stderr };
}

/** What a script prints, followed by `!` and the short name of the code if it fails. */
export function outcomeOf(source, options) {
  const { output, error } = runScript(source, options);
  return error ? `${output}!${error.code.replace(/^CWAL_(RC|SCR)_/, '')}` : output;
}

/** A test for each line `script ==> outcome`, in which ↵ is a line break, ´ a backtick and § a dollar. */
export function testOutcomes(table, options = () => ({})) {
  const rows = table
    .trim()
    .split(/\n\s*/)
    .map((line) =>
      line
        .replaceAll('↵', '\n')
        .replaceAll('´', '`')
        .replaceAll('§', '$')
        .split(/ ==> ?/),
    );
  test.each(rows)('%s', (script, outcome) => expect(outcomeOf(script, options())).toBe(outcome));
}
