#!/usr/bin/env node
import { run } from './epfs/program.js';
import { runWithSignals } from './first-process.js';

runWithSignals(run);
