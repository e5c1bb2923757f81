// `node level-conformance.cjs FOLDER` runs abstract-level's own suite on files in FOLDER, and prints TAP.
const { join } = require('node:path');
const { WhioLevel } = require('whio/level');

let count = 0;
require('abstract-level/test')({
  test: require('tape'),
  factory: (options) => new WhioLevel(join(process.argv[2], `${++count}.whio`), options),
});
