/** Where the programs get a password: from a file, a variable or a hidden prompt, and never from an argument. */
import { WhioError } from '../../errors.js';
import { lazy } from '../../internal/lazy.js';

const files = lazy<typeof import('./file.js')>(() => require('./file.js'));
const prompts = lazy<typeof import('./prompt.js')>(() => require('./prompt.js'));

/** One password of a command line, which a flag or a variable may give. */
export class PasswordSource {
  /** The argument of the flag. */
  file: string | undefined;
  /** What the variable held. */
  readonly #fromVariable: string | undefined;
  #fromFile: string | undefined;

  /** Takes the variable out of the environment, so that no child process inherits it. */
  constructor(
    private readonly flag: string,
    private readonly variable: string,
  ) {
    this.#fromVariable = process.env[variable];
    delete process.env[variable];
  }

  /** The variable as it was, for a child that is meant to have it. */
  get environment(): NodeJS.ProcessEnv {
    return this.#fromVariable === undefined ? {} : { [this.variable]: this.#fromVariable };
  }

  /** The password of the flag, or else of the variable. A file is read once, as it may be a pipe. */
  given(): string | undefined {
    if (this.file === undefined) return checked(this.#fromVariable, this.variable);
    this.#fromFile ??= files().readPasswordFile(this.file);
    return this.#fromFile;
  }

  /** The given password, or else the one that the user types for the container `name`. */
  async require(name: string): Promise<string> {
    return this.given() ?? (await this.#ask(`${name} is encrypted`, `Password for ${name}: `))[0];
  }

  /** {@link require} for a new password, which is typed twice. */
  async requireNew(name: string): Promise<string> {
    const given = this.given();
    if (given !== undefined) return given;
    const [first, second] = await this.#ask(`${name} needs a new password`, `New password for ${name}: `, 'Again: ');
    if (first.normalize() !== second.normalize()) throw new WhioError('EINVAL', 'the two passwords differ');
    return first;
  }

  async #ask(need: string, ...questions: string[]): Promise<string[]> {
    const answers = await prompts().askInSecret(...questions);
    if (!answers) {
      throw new WhioError(
        'ENOKEY',
        `${need}, and there is no terminal to ask on; give ${this.flag} or ${this.variable}`,
      );
    }
    checked(answers[0], 'the password');
    return answers;
  }
}

function checked(password: string | undefined, name: string): string | undefined {
  if (password === '') throw new WhioError('EINVAL', `${name} is empty`);
  // Node has put that for each byte which is not UTF-8, so different passwords would be the same.
  if (password?.includes('\ufffd')) throw new WhioError('EINVAL', `${name} is not UTF-8`);
  return password;
}
