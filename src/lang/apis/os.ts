import { fail } from '../errors/index.js';
import { environmentValue, type Host } from '../host/index.js';
import { namespace, numberArgument, stringArgument } from '../methods/index.js';
import { Halt, type Obj } from '../runtime/index.js';

/** `whcl.os` */
export function osApi(host: Host): Obj {
  return namespace(host.runtime, {
    getenv: (_, [name, fallback]) => environmentValue(host, stringArgument(name, 'the name')) ?? fallback,
    exit(_, args) {
      const status = args.length > 0 ? numberArgument(args[0], 'the status') : 0;
      if (status < 0 || status > 255) fail('RANGE', `an exit status is from 0 to 255, not ${status}`);
      throw new Halt(undefined, status);
    },
  });
}
