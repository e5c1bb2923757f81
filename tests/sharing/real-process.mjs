// One of the processes on a ledger: real-process.mjs ROLE PATH SEED. It prints the number of each transfer that it has
// made or seen, and goes on until it is killed. Anything wrong ends it with an error.
import { writeSync } from 'node:fs';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Volume } from 'whio/epfs';
import { Random } from 'whio/sim';
import { audit, inVolume, transfer } from './ledger.mjs';

const [role, path, seed] = process.argv.slice(2);
const random = new Random(Number(seed));
const volume = Volume.open(path, { shared: true, readOnly: role === 'reader', cacheSize: 0 });

async function write() {
  if (random.chance(0.7)) return volume.transaction(() => transfer(inVolume(volume), random));
  return volume.transactionAsync(async (tx) => {
    const serial = transfer(inVolume(tx), random);
    await nextTurn();
    return serial;
  });
}

async function read() {
  const visitor = Volume.open(path, { readOnly: true, cacheSize: 0 });
  const first = audit(inVolume(visitor));
  await sleep(random.integer(0, 10));
  const followed = audit(inVolume(volume));
  if (audit(inVolume(visitor)) !== first || followed < first) throw new Error('a reader is at the wrong commit');
  visitor.close();
  return followed;
}

for (;;) writeSync(1, `${await (role === 'reader' ? read() : write())}\n`);
