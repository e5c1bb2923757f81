import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Volume } from 'whio';
import { runManual } from '../support/manual.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { onHost, outputOf, runScript, whclsh, whclshPath } from './support.js';

const read = (path) => fs.readFileSync(join(projectRoot, path), 'utf8');
const blocksOf = (page, language) =>
  Array.from(read(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms')), ([, code]) => code);

describe.each(['guides/whcl-tour', 'reference/whcl-language', 'reference/whcl-library'])('docs/%s.md', (page) => {
  test.each(blocksOf(`docs/${page}.md`, 'whcl'))('example %# prints what it says', (code) => {
    const lines = Array.from(code.matchAll(/\/\/ => (.*)/g), ([, line]) => line);
    expect(outputOf(code, onHost())).toBe(lines.join('\n'));
  });
});

test.each(blocksOf('docs/reference/whcl-shell.md', 'console'))(
  'session %# of docs/reference/whcl-shell.md goes as shown',
  (session) => {
    const commands = Array.from(session.matchAll(/^\$ (.*)/gm), ([, command]) => command);
    const script = `exec 2>&1; whclsh() { "${process.execPath}" "${whclshPath}" "$@"; }\n${commands.join('\n')}`;
    const { stdout } = spawnSync('bash', ['-c', script], { cwd: scratchFolder(), encoding: 'utf8' });
    expect(stdout).toBe(session.replace(/^\$ .*\n/gm, ''));
  },
);

test('the example of docs/reference/whcl-embedding.md runs', () => {
  expect(runManual('docs/reference/whcl-embedding.md')).toEqual({ stderr: '', status: 0, blocks: 1 });
});

test('the library reference names every method and every function of an API', () => {
  const owners = `@[array whcl.fs whcl.json whcl.os whcl.time whcl.math whcl.dev whcl.epfs whcl.require whcl.Tuple]
    whcl.regex-posix.instance-prototype whcl.Script.__prototype whcl.PathFinder.__prototype
    [whcl.dev.memory].__prototype [whcl.dev.iobuf 1].__prototype [whcl.epfs.create [whcl.dev.memory]].__prototype
    [whcl.epfs.create-store [whcl.dev.memory]].__prototype`;
  const names = outputOf(`decl owners array (${owners})
    foreach name prototype whcl.prototypes { owners.push $prototype }
    foreach owner $owners { foreach name $owner { echo $name } }`).split('\n');
  const words = new Set(
    (read('docs/reference/whcl-library.md') + read('docs/reference/whcl-language.md')).match(/\w[\w-]*/g),
  );
  expect(names.length).toBeGreaterThan(200);
  expect(names.filter((name) => !words.has(name))).toEqual([]);
});

describe('examples', () => {
  const chunk = (name, body) => {
    const header = Buffer.from(`${name}....`);
    header.writeUInt32LE(body.length, 4);
    return Buffer.concat([header, body, Buffer.alloc(body.length % 2)]);
  };

  test('wav-header.whcl describes a WAV file, and refuses another', () => {
    const options = onHost();
    const format = Buffer.from('01000200' + '401f0000' + '007d0000' + '04001000', 'hex');
    const chunks = [chunk('note', Buffer.from('odd')), chunk('fmt ', format), chunk('data', Buffer.alloc(48_000))];
    fs.writeFileSync(join(options.folder, 'a.wav'), chunk('RIFF', Buffer.concat([Buffer.from('WAVE'), ...chunks])));
    fs.writeFileSync(join(options.folder, 'a.txt'), 'words');
    const script = read('examples/wav-header.whcl');
    expect(outputOf(script, { ...options, args: ['a.wav'] })).toBe('2 channel(s), 8000 Hz, 16 bits, 1.5 s');
    expect(runScript(script, { ...options, args: ['a.txt'] }).error.message).toContain('a.txt is not a WAV file');
  });

  test('edit-json.whcl changes only what it is asked to, and nothing if it fails', () => {
    const container = join(scratchFolder(), 'site.epfs');
    const original = '{"port": 80, "id": 9007199254740993, "rate": 0.123456789}';
    const fresh = Volume.open(container, { create: true });
    fresh.fs.writeFileSync('/good.json', original);
    fresh.fs.writeFileSync('/bad.json', '{oops}');
    fresh.close();
    const edit = (path) => whclsh([join(projectRoot, 'examples/edit-json.whcl'), '--', container, path, '--port=8443']);
    expect(edit('/good.json')).toEqual({ status: 0, stdout: 'port: 80 -> 8443\n', stderr: '' });
    expect(edit('/bad.json').stderr).toMatch(/edit-json.whcl:12:\d+: \/bad.json, line 1, column 1/);

    const volume = Volume.open(container);
    expect(volume.fs.readdirSync('/')).toEqual(['bad.json', 'good.json', 'good.json.old']);
    expect(volume.fs.readFileSync('/good.json.old', 'utf8')).toBe(original);
    expect(volume.fs.readFileSync('/good.json', 'utf8')).toBe(
      '{\n  "port": 8443,\n  "id": 9007199254740993,\n  "rate": 0.123456789\n}\n',
    );
    volume.close();
  });
});
