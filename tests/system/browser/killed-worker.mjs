// Reports what the volume holds, and then commits until the browser is killed. The server hears of each commit before
// the next begins.
import { OpfsDevice, Volume } from './whio.mjs';

const FILES = 24;

function tell(message) {
  const request = new XMLHttpRequest();
  request.open('POST', '/', false);
  request.send(JSON.stringify(message));
}

const contentOf = (commit, file) => `${commit}:${file} `.repeat(1 + ((commit * 7919 + file * 104_729) % 30_000));

try {
  const volume = Volume.open(await OpfsDevice.open('data/killed.epfs', { waitMs: 10_000 }), { create: true });
  const { fs } = volume;
  const found = fs.existsSync('/log') ? fs.readFileSync('/log', 'utf8').split('\n').slice(0, -1).map(Number) : [];
  const last = found.length;
  const problems = [...volume.check().problems];
  if (found.some((commit, index) => commit !== index + 1)) problems.push(`the log is ${found}`);
  for (let file = 0; file < FILES && last > 0; file++) {
    if (fs.readFileSync(`/${last}/${file}`, 'utf8') !== contentOf(last, file)) problems.push(`${file} is wrong`);
  }
  if (fs.readdirSync('/').length !== (last > 0 ? 2 : 0)) problems.push(`the root has ${fs.readdirSync('/')}`);
  tell({ opened: last, problems });
  for (let commit = last + 1; ; commit++) {
    volume.transaction(() => {
      fs.mkdirSync(`/${commit}`);
      for (let file = 0; file < FILES; file++) fs.writeFileSync(`/${commit}/${file}`, contentOf(commit, file));
      fs.rmSync(`/${commit - 1}`, { recursive: true, force: true });
      fs.appendFileSync('/log', `${commit}\n`);
    });
    tell({ acknowledged: commit });
  }
} catch (error) {
  tell({ opened: -1, problems: [error.stack] });
}
