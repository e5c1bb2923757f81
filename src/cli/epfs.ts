#!/usr/bin/env node
import { run } from './epfs/program.js';

void run();
