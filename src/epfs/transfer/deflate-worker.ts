import { parentPort } from 'node:worker_threads';
import { deflateRawSync } from 'node:zlib';
import type { Job } from './deflater.js';

parentPort?.on('message', ({ input, output, starts, lengths }: Job): void => {
  const deflatedLengths = starts.map((start, index) => {
    const deflated = deflateRawSync(input.subarray(start, start + lengths[index]));
    if (deflated.length >= lengths[index]) return 0;
    output.set(deflated, start);
    return deflated.length;
  });
  parentPort?.postMessage(deflatedLengths);
});
