import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import ts from 'typescript';

/** The syntax trees of the TypeScript files in `folder`, each named by its path from there. */
export function parseFolder(folder) {
  return readdirSync(folder, { recursive: true })
    .filter((path) => path.endsWith('.ts'))
    .sort()
    .map((path) => {
      const text = readFileSync(join(folder, path), 'utf8');
      return ts.createSourceFile(path.replaceAll(sep, '/'), text, ts.ScriptTarget.Latest, true);
    });
}

/** `node` and all that is in it. */
export function nodesOf(node, found = []) {
  found.push(node);
  ts.forEachChild(node, (child) => void nodesOf(child, found));
  return found;
}

/** A message with the file and line of `node`. */
export function problemAt(node, message) {
  const file = node.getSourceFile();
  return `${file.fileName}:${file.getLineAndCharacterOfPosition(node.getStart()).line + 1}: ${message}`;
}
