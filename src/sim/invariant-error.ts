import { WhioError } from '../errors.js';
import { isError } from '../internal/realms.js';
import { checkSynchronous } from './arguments.js';

/** Where and how an invariant broke. */
interface Violation extends Pick<InvariantError, 'invariant' | 'node' | 'seed'> {
  /** The point of the run at which it broke, in words. */
  when: string;
  /** What the check threw. */
  cause: unknown;
  /** Lines that follow the message, and tell how it came about. */
  story?: string;
}

/** A simulation found a state that must not exist. Its code is `EINVARIANT`. */
export class InvariantError extends WhioError {
  /** The name of the invariant. */
  readonly invariant: string;
  /** The node on which it broke. A crash test has just one, called `device` or `fs`. */
  readonly node: string;
  /** The seed that replays the run. */
  readonly seed: number;

  /** @internal */
  constructor({ invariant, node, seed, when, cause, story }: Violation) {
    const reason = isError(cause) ? cause.message : String(cause);
    const summary = `"${invariant}" broke on ${node} ${when}, with seed ${seed}: ${reason}`;
    super('EINVARIANT', story ? `${summary.trimEnd()}\n\n${story}` : summary, { cause });
    this.name = 'InvariantError';
    this.invariant = invariant;
    this.node = node;
    this.seed = seed;
  }
}

/** Runs `check`, which reports a violation by throwing or by returning false. */
export function enforce(place: Omit<Violation, 'cause'>, check: () => unknown): void {
  let result: unknown;
  try {
    result = check();
  } catch (cause) {
    throw new InvariantError({ ...place, cause });
  }
  checkSynchronous(result, 'a check');
  if (result === false) throw new InvariantError({ ...place, cause: 'the check returned false' });
}
