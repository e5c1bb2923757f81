// Runs shell commands in a container, shows what they changed, and undoes it unless told to keep it.
//
//   npm install just-bash
//   node examples/agent-sandbox.mjs work.epfs 'echo hello > greeting.txt' [--keep]
import { Bash } from 'just-bash';
import { diff, Volume } from 'whio/epfs';
import { WhioFs } from 'whio/just-bash';

const [container, script, flag] = process.argv.slice(2);
if (script === undefined || (flag !== undefined && flag !== '--keep')) {
  console.error('usage: agent-sandbox.mjs CONTAINER COMMANDS [--keep]');
  process.exit(2);
}

const volume = Volume.open(container, { create: true });
// If the process dies meanwhile, the snapshot stays, and `epfs snapshot` can restore it.
const snapshot = `before ${new Date().toISOString()}`;
volume.createSnapshot(snapshot);

const bash = new Bash({ fs: new WhioFs(volume, { at: '/work' }), cwd: '/work' });
const { stdout, stderr, exitCode } = await bash.exec(script);
process.stdout.write(stdout);
process.stderr.write(stderr);
process.exitCode = exitCode;

for (const { kind, path } of diff(volume.openSnapshot(snapshot), volume)) console.log(kind, JSON.stringify(path));

const keeps = flag === '--keep' && exitCode === 0;
if (!keeps) volume.restoreSnapshot(snapshot);
console.log(keeps ? 'kept' : 'undone');
volume.deleteSnapshot(snapshot);
volume.close();
