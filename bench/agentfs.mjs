// Small files against AgentFS, a filesystem in a SQL database. Both use promises, and write in one transaction.
import assert from 'node:assert/strict';
import { AgentFS } from 'agentfs-sdk';
import { Volume } from '../dist/epfs/index.js';
import { race } from './measure.mjs';
import { contents, folders, order, paths } from './small-files.mjs';

// AgentFS takes minutes for all of the files.
const chosen = order.slice(0, 2000);

/** `open` gives `transaction`, which calls its function with an fs, and `fs` and `close`. */
async function workload(record, open) {
  const opened = async (row, work) => {
    const start = performance.now();
    const side = await open();
    await work(side);
    await side.close();
    record(row, performance.now() - start);
  };
  await opened('create', ({ transaction }) =>
    transaction(async (fs) => {
      for (const folder of folders) await fs.mkdir(folder);
      for (const n of chosen) await fs.writeFile(paths[n], contents(n));
    }),
  );
  await opened('read', async ({ fs }) => {
    for (const n of chosen) assert(contents(n).equals(await fs.readFile(paths[n])));
  });
}

const whio = (folder, _, record) =>
  workload(record, () => {
    const volume = Volume.open(`${folder}/files.epfs`, { create: true });
    const transaction = (work) => volume.transactionAsync((tx) => work(tx.fs.promises));
    return { transaction, fs: volume.fs.promises, close: () => volume.close() };
  });

const agentfs = (folder, _, record) =>
  workload(record, async () => {
    const agent = await AgentFS.open({ path: `${folder}/files.db` });
    const transaction = async (work) => {
      await agent.getDatabase().exec('BEGIN');
      await work(agent.fs);
      await agent.getDatabase().exec('COMMIT');
    };
    return { transaction, fs: agent.fs, close: () => agent.close() };
  });

await race(
  { whio, AgentFS: agentfs },
  { create: { name: 'Create 2,000 small files, with promises' }, read: { name: 'Reopen, read them, with promises' } },
  3,
);
