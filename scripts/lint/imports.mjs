import { posix } from 'node:path';
import ts from 'typescript';
import { CIRCLES_ALLOWED, FLOORS } from './layers.mjs';
import { nodesOf, problemAt } from './syntax.mjs';

const isWithin = (path, entry) => path === entry || path.startsWith(`${entry}/`);

/** The place of a file in `FLOORS`, or -1. */
function floorOf(path) {
  const matches = FLOORS.filter((entry) => isWithin(path, entry) || entry === `${posix.dirname(path)}/*`);
  return FLOORS.indexOf(matches.sort((a, b) => b.length - a.length)[0]);
}

function isSpecifier({ parent }) {
  if (parent.arguments) return ['require', 'import', 'URL'].includes(parent.expression.getText());
  return ts.isImportDeclaration(parent) || ts.isExportDeclaration(parent) || ts.isImportTypeNode(parent.parent);
}

/** The source files that `file` names, be it for values, for types or to load them late. */
function importsOf(file) {
  return nodesOf(file)
    .filter((node) => ts.isStringLiteral(node) && /^\.\.?\/.*\.js$/.test(node.text) && isSpecifier(node))
    .map((node) => ({ node, target: posix.join(posix.dirname(file.fileName), node.text).replace(/\.js$/, '.ts') }));
}

/** Each import that leads to a later floor, and each file that is on none. */
export function* layerProblems(files) {
  for (const file of files) {
    const floor = floorOf(file.fileName);
    if (floor < 0) yield problemAt(file, 'it is on no floor: add its folder to scripts/lint/layers.mjs');
    for (const { node, target } of floor < 0 ? [] : importsOf(file)) {
      if (floorOf(target) > floor) yield problemAt(node, `${target} is on a later floor of scripts/lint/layers.mjs`);
    }
  }
}

/** Each import that closes a circle. A worker's URL is none: its code runs in another thread. */
export function* circleProblems(files) {
  const byName = new Map(files.map((file) => [file.fileName, file]));
  const visited = new Set();
  function* visit(trail) {
    const name = trail.at(-1);
    visited.add(name);
    for (const { node, target } of importsOf(byName.get(name))) {
      if (!byName.has(target) || /(-worker|blocking-host)\.ts$/.test(target)) continue;
      if (!visited.has(target)) yield* visit([...trail, target]);
      if (!trail.includes(target)) continue;
      const circle = trail.slice(trail.indexOf(target));
      if (CIRCLES_ALLOWED.some((folder) => circle.every((path) => isWithin(path, folder)))) continue;
      yield problemAt(node, `a circle of imports: ${[...circle, target].join(' > ')}`);
    }
  }
  for (const name of byName.keys()) if (!visited.has(name)) yield* visit([name]);
}
