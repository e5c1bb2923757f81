// An option that is silently ignored can cost data: a range without its bounds is the whole table. So a name that was
// plainly meant for the call is refused. Any other is let through, as programs pass objects that hold more.
import { describeValue } from './arguments.js';
import { isBytes } from './realms.js';

/** A list of all the names in `Options`. Leaving one out is a type error. */
type AllNames<Options, Names extends readonly unknown[]> = Names &
  ([keyof Options] extends [Names[number]] ? unknown : { leftOut: Exclude<keyof Options, Names[number]> });

/**
 * Options that a call lacks and must not ignore, each with what to do instead. Being false, 0 or empty, one asks for
 * nothing, unless it is listed as `name: false`.
 */
export type Misplaced = Readonly<Record<string, string>>;

/** The options that take any truthy value for true. */
const SWITCHES = [
  'compress',
  'decrypt',
  'force',
  'isolated',
  'lock',
  'owned',
  'readOnly',
  'recursive',
  'reverse',
  'specials',
  'xattrs',
];

/** What asks for encryption in other libraries. A call that takes `password` refuses these, or a file would stay plain. */
const ENCRYPTION_ELSEWHERE = /^(passphrase|passwordfile|encrypt|encrypted|encryption|cipher|cipherkey|masterkey)$/;

/** For each of whio's options, what other libraries call it. */
const SPELT_ELSEWHERE: Record<string, string> = {
  bufferSize: 'highWaterMark chunkSize blockSize',
  cacheSize: 'cache maxCacheSize',
  compress: 'compression compressed gzip deflate',
  create: 'createIfMissing createIfNotExists',
  dryRun: 'dry',
  exclude: 'ignore filter skip',
  force: 'overwrite replace clobber',
  gt: 'after startAfter',
  gte: 'start from min ge startKey startAt lower',
  include: 'only pattern patterns glob',
  key: 'keyEncoding keyEncoder',
  level: 'compressionLevel',
  limit: 'take first count maxKeys',
  lock: 'noLock locking',
  lt: 'end to before endKey endBefore',
  lte: 'max le endAt upper',
  maxSize: 'mapSize maxBytes sizeLimit quota',
  onProgress: 'progress',
  onWarning: 'onWarn',
  owned: 'autoClose own',
  position: 'start offset',
  prefix: 'startsWith beginsWith',
  readOnly: 'ro',
  retries: 'retry maxRetries',
  reverse: 'reversed descending desc',
  signal: 'abortSignal abort',
  timeoutMs: 'timeout',
  value: 'valueEncoding encoding encoder',
  waitMs: 'timeout busyTimeout wait',
};

/** Throws a `TypeError` unless `options` is an object that passes `checkOptionNames`. */
export function checkOptions<Options extends object, const Names extends readonly (keyof Options)[]>(
  options: Options,
  names: AllNames<Options, Names>,
  misplaced?: Misplaced,
): void {
  if (typeof options !== 'object' || options === null) {
    throw new TypeError(`options must be an object, not ${describeValue(options)}`);
  }
  checkOptionNames<Options, Names>(options, names, misplaced);
}

/**
 * Throws a `TypeError` that names the right option if one is misspelt, spelt as in another library, or `misplaced`.
 * Unlike `checkOptions` it bears the index that `array.map(call)` passes.
 */
export function checkOptionNames<Options extends object, const Names extends readonly (keyof Options)[]>(
  options: Options,
  names: AllNames<Options, Names>,
  misplaced: Misplaced = {},
): void {
  // `condition && { ... }` gives a falsy value, which asks for nothing.
  if (options && typeof options !== 'number' && (typeof options !== 'object' || Array.isArray(options))) {
    throw new TypeError(`options must be an object, not ${describeValue(options)}`);
  }
  const known = names as readonly unknown[] as readonly string[];
  const values = options as Record<string, unknown>;
  if (known.includes('encryptionKey') && isBytes(values?.key))
    throw new TypeError('there is no option key; did you mean encryptionKey?');
  for (const secret of ['password', 'encryptionKey']) {
    // Options are copied on their way, and without this one a file would be plain.
    if (known.includes(secret) && values?.[secret] && !Object.keys(values).includes(secret))
      throw new TypeError(`${secret} must be an ordinary property of the options, not an inherited or hidden one`);
  }
  for (const given in values) {
    if (known.includes(given)) checkSwitch(given, values[given]);
    const value = known.includes(given) ? undefined : values[given];
    if (value === undefined || value === null) continue;
    const asked = value === false ? `${given}: false` : given;
    if (Object.hasOwn(misplaced, asked) && value !== 0 && !(Array.isArray(value) && value.length === 0)) {
      throw new TypeError(`there is no option ${asked} here; ${misplaced[asked]}`);
    }
    if (value !== false && value !== 0 && known.includes('password') && ENCRYPTION_ELSEWHERE.test(plain(given))) {
      throw new TypeError(`there is no option ${given} here; to encrypt, give password or encryptionKey`);
    }
    // Beside the right name, a similar one is something else of the program's own.
    const meant = known.find((name) =>
      plain(name) === plain(given) ? values[name] !== value : values[name] === undefined && resembles(given, name),
    );
    if (meant) throw new TypeError(`there is no option ${given}; did you mean ${meant}?`);
  }
}

/** Throws a `TypeError` if the value of the option `name` was given in place of the options. */
export function refuseBareNumber(options: unknown, name: string): void {
  if (typeof options === 'number') throw new TypeError(`options must be an object, such as { ${name}: ${options} }`);
}

/** Text from a variable or a command line would turn on what it says to turn off. */
function checkSwitch(name: string, value: unknown): void {
  if (typeof value !== 'string' || !SWITCHES.includes(name) || !/^(false|no|off|0)$/i.test(value)) return;
  throw new TypeError(`${name} must be true or false, not ${describeValue(value)}`);
}

function plain(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, '');
}

function resembles(given: string, name: string): boolean {
  const [typed, right] = [plain(given), plain(name)];
  const elsewhere = Object.hasOwn(SPELT_ELSEWHERE, name) ? SPELT_ELSEWHERE[name].toLowerCase().split(' ') : [];
  // Short words are one letter away from many others, and so are words with another first letter.
  return elsewhere.includes(typed) || (right.length > 4 && typed[0] === right[0] && differBySlip(typed, right));
}

/** Whether a letter was added, dropped, replaced, or swapped with the next. */
function differBySlip(a: string, b: string): boolean {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const restIsEqual = (skipA: number, skipB: number): boolean => a.slice(at + skipA) === b.slice(at + skipB);
  const isSwap = a[at] === b[at + 1] && a[at + 1] === b[at] && restIsEqual(2, 2);
  return isSwap || restIsEqual(1, 0) || restIsEqual(0, 1) || restIsEqual(1, 1);
}
