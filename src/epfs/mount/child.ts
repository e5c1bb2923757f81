// The process that `mount` starts. It serves one mount, and unmounts when its parent asks, or ends in any way.
import { describeFailure, type Order, type Word } from './orders.js';
import { serve } from './serve.js';

function tell(word: Word): Promise<void> {
  return new Promise((resolve) => (process.connected ? process.send?.(word, () => resolve()) : resolve()));
}

async function obey({ file, folder, options }: Order): Promise<void> {
  const stopping = new Promise((resolve) => {
    for (const event of ['message', 'disconnect', 'SIGINT', 'SIGTERM', 'SIGHUP']) process.on(event, resolve);
  });
  try {
    const mount = await serve(file, folder, { ...options, onWarning: (warning) => void tell({ warning }) }, stopping);
    await tell({ ready: true });
    await Promise.race([mount.closed, stopping.then(mount.close)]);
  } catch (error) {
    await tell({ failure: describeFailure(error) });
  }
  if (process.connected) process.disconnect();
}

process.once('message', (order: Order) => void obey(order));
