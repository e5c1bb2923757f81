#!/usr/bin/env node
import { runWithSignals } from './first-process.js';
import { main } from './whclsh/index.js';

runWithSignals(async () => {
  process.exitCode = await main(process.argv.slice(2));
});
