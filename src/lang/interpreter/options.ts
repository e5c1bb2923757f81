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
