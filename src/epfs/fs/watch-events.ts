import { coded } from './argument-errors.js';
import { toBoolean, toChoice, toEncodingOptions, toInteger, toOptions } from './arguments.js';
import { abortError } from './errors.js';
import type { Watchers } from './watchers.js';

interface WatchEvent {
  eventType: string;
  filename: unknown;
}

/** `fs.promises.watch`. Without `maxQueue` it drops no event, however slowly they are taken. */
export async function* watchEvents(
  watchers: Watchers,
  path: unknown,
  given: unknown,
): AsyncGenerator<WatchEvent, void> {
  const options = toEncodingOptions(toOptions(given));
  const { maxQueue = Number.MAX_SAFE_INTEGER, overflow = 'ignore', persistent = true, signal } = options;
  toBoolean(persistent, 'options.persistent');
  toBoolean(options.recursive ?? false, 'options.recursive');
  const limit = toInteger(maxQueue, 'options.maxQueue');
  toChoice(overflow, 'options.overflow', ['ignore', 'error']);
  if (signal?.aborted) throw abortError(signal);
  const watcher = watchers.watch(path, options);
  const waiting = new Set<WatchEvent>();
  let failure: Error | undefined;
  let wake = (): void => {};
  watcher.on('close', () => wake());
  watcher.on('change', (eventType, filename) => {
    if (waiting.size < limit) waiting.add(Object.assign(Object.create(null), { eventType, filename }));
    else if (overflow === 'ignore') process.emitWarning('fs.watch maxQueue exceeded');
    else failure ??= coded('ERR_FS_WATCH_QUEUE_OVERFLOW', new Error(`fs.watch() queued more than ${limit} events`));
    wake();
  });
  try {
    for (;;) {
      for (const event of waiting) {
        if (signal?.aborted || failure) break;
        waiting.delete(event);
        yield event;
      }
      if (signal?.aborted) throw abortError(signal);
      if (failure) throw failure;
      if (watcher.closed) return;
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  } finally {
    watcher.close();
  }
}
