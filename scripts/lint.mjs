// The rules that Biome cannot state: floors, circles, and what is taken from the runtime. Takes a folder, or checks src.
import { join } from 'node:path';
import { circleProblems, layerProblems } from './lint/imports.mjs';
import { platformProblems } from './lint/platform.mjs';
import { runtimeProblems } from './lint/runtime.mjs';
import { parseFolder } from './lint/syntax.mjs';

const folder = process.argv[2] ?? 'src';
const files = parseFolder(folder);
for (const check of [layerProblems, circleProblems, runtimeProblems, platformProblems]) {
  for (const problem of check(files)) {
    console.error(join(folder, '/') + problem);
    process.exitCode = 1;
  }
}
