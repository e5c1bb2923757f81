// The thread that waits for the network on behalf of a mount. It answers each `Fetch` with one `Fetched`, in order.
import type { Device } from '../../dev/index.js';
import { atomics, builtin } from '../../internal/runtime.js';
import { openRemote } from '../trees/index.js';
import { describeFailure, type Fetch, type Fetched } from './orders.js';

const { url, headers, port, pulse } = builtin('node:worker_threads').workerData;
let device: (Device & { revalidate?(): void }) | undefined;

function fetch(call: Fetch): Fetched {
  device ??= openRemote(url, headers);
  if (call[0] === 'size') return { size: device.size };
  if (call[0] === 'read') {
    const bytes = new Uint8Array(call[2]);
    return { bytes: bytes.subarray(0, device.readAt(bytes, call[1])) };
  }
  device.revalidate?.();
  return {};
}

port.on('message', (call: Fetch) => {
  try {
    const fetched = fetch(call);
    port.postMessage(fetched, fetched.bytes && [fetched.bytes.buffer as ArrayBuffer]);
  } catch (error) {
    port.postMessage({ failure: describeFailure(error) } satisfies Fetched);
  }
  atomics.add(pulse, 0, 1);
  atomics.notify(pulse, 0);
});
