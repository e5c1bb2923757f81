import { checkInteger, describeValue } from '../../internal/arguments.js';
import { checkOptionNames, checkOptions, type Misplaced } from '../../internal/options.js';
import type { Stream } from '../../stream/index.js';
import type { ScriptFileSystem } from '../host/index.js';

/** What an interpreter may reach, and how far it may go. By default it reaches nothing. */
export interface InterpreterOptions {
  /** The one filesystem of the scripts: `node:fs`, or a volume's `fs`. Without it they have no files. */
  fs?: ScriptFileSystem;
  /** Takes what scripts print: a string, or a Buffer where they print bytes. Without it, that is dropped. */
  output?: (chunk: string | Buffer) => void;
  /** What scripts read under the file name `-`. Any whio stream or device will do. */
  input?: Pick<Stream, 'read'>;
  /** Global variables: host functions, devices, volumes, stores and data. */
  globals?: Record<string, unknown>;
  /** The words of `whcl.ARGV`. */
  args?: readonly string[];
  /** The environment of the scripts and of the processes they start. Empty by default. */
  env?: Record<string, string | undefined>;
  /** Lets `whcl.popen2` start processes, which can do all that this one can. */
  allowProcesses?: boolean;
  /** Lets `whcl load-module` load JavaScript from the host, which can do all that this process can. */
  allowModules?: boolean;
  /** The most milliseconds that one evaluation may take. A script cannot catch this error. */
  timeoutMs?: number;
  /** The most bytes that one evaluation may add to the memory of the process. A script cannot catch this error. */
  maxMemory?: number;
  /** The most loop iterations, calls and milliseconds of sleep in one evaluation. A script cannot catch this error. */
  maxSteps?: number;
  /** How deeply calls may nest. JavaScript's stack may end it sooner, with the same error. */
  maxDepth?: number;
  /** The most UTF-16 units in a string, bytes in a buffer or memory device, or entries in an array or object. */
  maxValueSize?: number;
}

/** How to run one script. */
export interface EvaluateOptions {
  /** What errors and `__FILE` call the script. */
  name?: string;
  /** Runs it in a scope of its own, as `whclsh` runs a file. By default, what it declares becomes global. */
  isolated?: boolean;
}

const TYPES: Record<keyof InterpreterOptions, string> = {
  fs: 'object',
  output: 'function',
  input: 'object',
  globals: 'object',
  args: 'object',
  env: 'object',
  allowProcesses: 'boolean',
  allowModules: 'boolean',
  timeoutMs: 'number',
  maxMemory: 'number',
  maxSteps: 'number',
  maxDepth: 'number',
  maxValueSize: 'number',
};
const NAMES = Object.keys(TYPES) as (keyof InterpreterOptions)[];

function advising(advice: string, names: string): Misplaced {
  return Object.fromEntries(names.split(' ').map((name) => [name, advice]));
}

/** What other sandboxes call these, and the options of neighbouring calls. A misspelt limit must not pass for none. */
const NOT_OF_THE_CONSTRUCTOR: Misplaced = {
  ...advising(
    'did you mean timeoutMs?',
    'timeLimit timeLimitMs maxTime maxTimeMs deadline deadlineMs timeoutSeconds signal',
  ),
  ...advising(
    'did you mean maxMemory, in bytes?',
    'memory memoryLimit memoryLimitBytes maxMem maxMemoryMb maxMemoryMB maxMemoryBytes maxHeap maxHeapSize resourceLimits',
  ),
  ...advising('did you mean maxSteps?', 'steps stepLimit maxIterations maxInstructions maxLoopIterations fuel'),
  ...advising('did you mean maxDepth?', 'depthLimit maxCallDepth maxStackSize maxRecursion recursionLimit'),
  ...advising('did you mean maxValueSize?', 'maxSize maxLength maxStringLength'),
  ...advising('give timeoutMs, maxMemory and maxSteps beside the other options', 'limits budget budgets'),
  ...advising('did you mean allowProcesses?', 'allowProcess allowExec'),
  ...advising('did you mean fs? For a volume, give volume.fs', 'filesystem fileSystem volume'),
  ...advising('give as fs that of a volume opened with readOnly', 'readOnly readonly'),
  ...advising('did you mean globals?', 'vars variables sandbox'),
  ...advising('did you mean output?', 'stdout print onOutput'),
  ...advising('did you mean input?', 'stdin'),
  ...advising('did you mean args?', 'argv arguments'),
  ...advising('did you mean env?', 'environment'),
  ...advising('give it to evaluate', 'isolated'),
};

const NOT_OF_EVALUATE: Misplaced = {
  ...advising('give it to new Interpreter', NAMES.join(' ')),
  ...advising('give timeoutMs to new Interpreter', 'timeout signal'),
  ...advising('did you mean name?', 'filename fileName'),
};

/** The options of an interpreter without any other keys. Throws unless they are sound. */
export function checkedOptions(options: InterpreterOptions): InterpreterOptions {
  try {
    checkOptions(options, NAMES, NOT_OF_THE_CONSTRUCTOR);
  } catch (error) {
    // This message has always quoted the name.
    throw new TypeError((error as Error).message.replace(/(?<=^there is no option )[^ ;]+/, "'$&'"));
  }
  for (const name of NAMES) {
    const value = options[name];
    if (value === undefined) continue;
    if (typeof value !== TYPES[name])
      throw new TypeError(`${name} must be of type ${TYPES[name]}, not ${describeValue(value)}`);
    if (typeof value === 'number' && value !== Infinity) checkInteger(value, name, 1);
  }
  const { fs } = options as { fs?: { fs?: unknown; readFileSync?: unknown } };
  if (fs?.fs && !fs.readFileSync)
    throw new TypeError('fs must have the calls of node:fs; for a volume, give volume.fs');
  return Object.fromEntries(NAMES.map((name) => [name, options[name]]));
}

/** Throws if an option of one evaluation is misspelt or belongs to the interpreter. */
export function checkEvaluateOptions(options: EvaluateOptions): void {
  checkOptionNames(options, ['name', 'isolated'], NOT_OF_EVALUATE);
}
