#!/usr/bin/env node
import { main } from './whclsh/index.js';

main(process.argv.slice(2)).then((status) => {
  process.exitCode = status;
});
