// Holds the source that whio/browser shares with Node to what the browser's platform has.
import { posix } from 'node:path';
import ts from 'typescript';
import { BROWSER_ENTRY, BROWSER_PLATFORM, LEFT_OUT, NODE_PLATFORM } from '../build/platform.mjs';
import { nodesOf, problemAt } from './syntax.mjs';

const FOLDER = posix.dirname(BROWSER_PLATFORM);
const NOT_SHARED = [...NODE_PLATFORM, ...Object.values(LEFT_OUT).flat()];

const targetOf = (file, specifier) => posix.join(posix.dirname(file.fileName), specifier).replace(/\.js$/, '.ts');
const outerName = (element) => (element.propertyName ?? element.name).text;
const valuesAmong = (elements = []) => elements.filter((element) => !element.isTypeOnly);

/** Each value that a file imports or passes on: the node that names it, and the file that it comes from. */
function* takenBy(file) {
  for (const { moduleSpecifier, importClause, exportClause, isTypeOnly } of file.statements) {
    if (!moduleSpecifier || isTypeOnly || importClause?.isTypeOnly) continue;
    const from = targetOf(file, moduleSpecifier.text);
    for (const node of valuesAmong((importClause?.namedBindings ?? exportClause)?.elements)) yield { node, from };
  }
}

/** The files in the bundle. Of an index, only what is taken from it counts. */
function sharedFiles(byName) {
  const shared = new Set();
  const take = (path, name) => {
    const file = byName.get(path);
    if (!file || NOT_SHARED.includes(path) || shared.has(file)) return;
    const passedOn = [...takenBy(file)].find(({ node }) => ts.isExportSpecifier(node) && node.name.text === name);
    if (passedOn) return take(passedOn.from, outerName(passedOn.node));
    shared.add(file);
    for (const { node, from } of takenBy(file)) take(from, outerName(node));
    for (const node of nodesOf(file)) {
      if (ts.isCallExpression(node) && node.expression.getText() === 'require')
        take(targetOf(file, node.arguments[0].text));
    }
  };
  take(BROWSER_ENTRY);
  return shared;
}

function exportsOf(file) {
  return file.statements.flatMap((statement) => {
    if (statement.exportClause) return statement.exportClause.elements.map(({ name }) => name.text);
    if (!statement.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.ExportKeyword)) return [];
    return (statement.declarationList?.declarations ?? [statement]).map(({ name }) => name.text);
  });
}

const membersOf = (object) => new Map(object.properties.map(({ name, initializer }) => [name.text, initializer]));

/** The members of the object that `file` declares as `name`. */
function objectIn(file, name) {
  return membersOf(nodesOf(file).find((node) => ts.isVariableDeclaration(node) && node.name.text === name).initializer);
}

/** The names that are read from the value of `node`, after a dot or by destructuring. */
function namesReadFrom(node) {
  const { parent } = node;
  if (ts.isParenthesizedExpression(parent) || ts.isAsExpression(parent)) return namesReadFrom(parent);
  if (ts.isPropertyAccessExpression(parent)) return parent.expression === node ? [parent.name.text] : [];
  return ts.isVariableDeclaration(parent) ? (parent.name.elements?.map(outerName) ?? []) : [];
}

/** Each thing that the shared source takes from Node, and that the browser's platform neither has nor refuses. */
export function* platformProblems(files) {
  const byName = new Map(files.map((file) => [file.fileName, file]));
  if (!byName.has(BROWSER_ENTRY)) return;
  const offered = exportsOf(byName.get(BROWSER_PLATFORM));
  const builtins = objectIn(byName.get(`${FOLDER}/builtins.ts`), 'BUILTINS');
  const ofProcess = objectIn(byName.get(`${FOLDER}/process.ts`), 'process');
  const lacking = (node, what, file) => {
    const ways = `add it to ${FOLDER}/${file}, or the module to LEFT_OUT in scripts/build/platform.mjs`;
    return problemAt(node, `this is in whio/browser, which lacks ${what}: ${ways}`);
  };
  for (const file of sharedFiles(byName)) {
    for (const { node, from } of takenBy(file)) {
      if (NODE_PLATFORM.includes(from) && !offered.includes(outerName(node)))
        yield lacking(node, outerName(node), 'index.ts');
    }
    for (const node of nodesOf(file)) {
      if (ts.isIdentifier(node) && node.text === 'process') {
        for (const name of namesReadFrom(node))
          if (!ofProcess.has(name)) yield lacking(node, `process.${name}`, 'process.ts');
      } else if (ts.isCallExpression(node) && node.expression.getText() === 'builtin') {
        const module = node.arguments[0].text;
        const members = builtins.has(module) ? membersOf(builtins.get(module)) : undefined;
        if (!members) yield lacking(node, module, 'builtins.ts');
        for (const name of members ? namesReadFrom(node) : []) {
          if (!members.has(name)) yield lacking(node, `${name} of ${module}`, 'builtins.ts');
        }
      }
    }
  }
}
