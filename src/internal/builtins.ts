/** The built-in modules that `builtin` gives, by name. */
export interface Builtins {
  'node:async_hooks': typeof import('node:async_hooks');
  'node:buffer': typeof import('node:buffer');
  'node:child_process': typeof import('node:child_process');
  'node:crypto': typeof import('node:crypto');
  'node:events': typeof import('node:events');
  'node:fs': typeof import('node:fs');
  'node:http': typeof import('node:http');
  'node:https': typeof import('node:https');
  'node:module': typeof import('node:module');
  'node:net': typeof import('node:net');
  'node:os': typeof import('node:os');
  'node:path': typeof import('node:path');
  'node:querystring': typeof import('node:querystring');
  'node:readline': typeof import('node:readline');
  /** Only Node has it. */
  'node:sea': Partial<typeof import('node:sea')> | undefined;
  'node:stream': typeof import('node:stream');
  'node:stream/promises': typeof import('node:stream/promises');
  'node:stream/web': typeof import('node:stream/web');
  'node:string_decoder': typeof import('node:string_decoder');
  'node:timers': typeof import('node:timers');
  'node:timers/promises': typeof import('node:timers/promises');
  'node:tty': typeof import('node:tty');
  'node:url': typeof import('node:url');
  'node:util': typeof import('node:util');
  'node:v8': typeof import('node:v8');
  'node:vm': typeof import('node:vm');
  'node:worker_threads': typeof import('node:worker_threads');
  'node:zlib': typeof import('node:zlib');
}
