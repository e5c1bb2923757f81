import ts from 'typescript';
import { nodesOf, problemAt } from './syntax.mjs';

/** What a host program may replace, and what src/internal/runtime.ts offers for it. */
const REPLACEABLE = new Map(
  Object.entries({
    setTimeout: 'setTimeout',
    clearTimeout: 'clearTimeout',
    setInterval: 'setInterval',
    clearInterval: 'clearInterval',
    setImmediate: 'setImmediate',
    clearImmediate: 'setImmediate',
    queueMicrotask: 'nextTick',
    performance: 'monotonicMs',
    'process.getBuiltinModule': 'builtin',
    'process.nextTick': 'nextTick',
    'process.hrtime': 'monotonicMs',
    'process.cwd': 'hostCwd',
    Atomics: 'atomics',
    SharedArrayBuffer: 'SharedMemory',
    WeakRef: 'HostWeakRef',
    FinalizationRegistry: 'HostFinalizationRegistry',
    'Date.now': 'nowMs',
    'new Date()': 'nowMs',
    'Math.random': 'random',
    'AbortSignal.timeout': 'setTimeout',
  }),
);

/** The modules that stand in for the runtime, and code that has a thread or a process to itself. */
const OWNS_ITS_RUNTIME = /^internal\/(runtime|realms|blocking-host)\.ts$|-worker\.ts$|^(cli|browser\/platform)\//;

const isDeclaredName = (node) => node.parent.name === node && !ts.isShorthandPropertyAssignment(node.parent);
const isInType = (node) =>
  ts.findAncestor(node, (outer) => ts.isTypeNode(outer) && !ts.isExpressionWithTypeArguments(outer));

/** Whether a block, a function or the file around `node` declares `name`. */
function isShadowed(node, name, bindings) {
  const isScope = (outer) => ts.isBlock(outer) || ts.isFunctionLike(outer) || ts.isSourceFile(outer);
  return bindings.some(({ text, parent }) => {
    const scope = text === name && ts.findAncestor(parent.parent, isScope);
    return scope && scope.pos <= node.pos && node.end <= scope.end;
  });
}

function* replaceableUses(nodes) {
  const binds = [ts.isImportSpecifier, ts.isVariableDeclaration, ts.isParameter, ts.isBindingElement];
  const bindings = nodes.filter((node) => binds.some((is) => is(node))).map((node) => node.name);
  for (const node of nodes) {
    if (
      ts.isImportDeclaration(node) &&
      node.moduleSpecifier.text.startsWith('node:') &&
      !node.importClause?.isTypeOnly
    ) {
      yield problemAt(node, `take ${node.moduleSpecifier.text} from internal/runtime.ts`);
    }
    const isReference = ts.isIdentifier(node) && !isDeclaredName(node) && node.parent.propertyName !== node;
    if (!isReference && !ts.isPropertyAccessExpression(node) && !ts.isNewExpression(node)) continue;
    const text = node.getText();
    if (!REPLACEABLE.has(text) || isInType(node) || isShadowed(node, text, bindings)) continue;
    yield problemAt(node, `${text} can be replaced: use ${REPLACEABLE.get(text)} from internal/runtime.ts`);
  }
}

/** Classes of which each realm has its own, and what src/internal/realms.ts offers for them. */
const OF_A_REALM = {
  Error: 'isError',
  TypeError: 'isError',
  RangeError: 'isError',
  Uint8Array: 'isBytes',
  Promise: 'isPromise',
};

function* realmUses(nodes) {
  for (const node of nodes) {
    if (!ts.isBinaryExpression(node) || node.operatorToken.kind !== ts.SyntaxKind.InstanceOfKeyword) continue;
    const name = node.right.getText();
    if (!Object.hasOwn(OF_A_REALM, name)) continue;
    yield problemAt(node, `jest has another ${name}: use ${OF_A_REALM[name]} from internal/realms.ts`);
  }
}

function* unbundlableUses(nodes) {
  for (const node of nodes) {
    if (ts.isMetaProperty(node) && node.keywordToken === ts.SyntaxKind.ImportKeyword) {
      if (/^new URL\('\.[^']+\.js', import\.meta\.url\)$/.test(node.parent.parent.getText())) continue;
      yield problemAt(node, 'import.meta is only for the URL of a worker: a bundle has no files beside it');
    }
    if (ts.isCallExpression(node) && node.expression.getText() === 'require') {
      const caller = ts.findAncestor(node.parent, ts.isCallExpression)?.expression.getText();
      if (caller !== 'lazy' || !ts.isStringLiteral(node.arguments[0])) {
        yield problemAt(node, "write lazy(() => require('name')), with internal/lazy.ts");
      }
    }
  }
}

/** Each use of what a host program may replace, or of what would not work in a bundle. */
export function* runtimeProblems(files) {
  for (const file of files) {
    const nodes = nodesOf(file);
    if (!OWNS_ITS_RUNTIME.test(file.fileName)) yield* [...replaceableUses(nodes), ...realmUses(nodes)];
    yield* unbundlableUses(nodes);
  }
}
