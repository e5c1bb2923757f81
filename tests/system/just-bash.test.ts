import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { installed, nodeProgram } from './tools.js';

/** A project that has whio and just-bash. The shell's guard patches globals, so it runs in processes of its own. */
function makeProject() {
  const project = scratchFolder();
  fs.mkdirSync(join(project, 'node_modules'));
  fs.symlinkSync(projectRoot, join(project, 'node_modules/whio'));
  fs.symlinkSync(installed('just-bash'), join(project, 'node_modules/just-bash'));
  return project;
}

/** Runs the body of an async function beside `volume` and `sh`, and returns its result. */
function run(major, body) {
  const source = `
    import { Bash } from 'just-bash';
    import { diff, Volume } from 'whio/epfs';
    import { WhioFs } from 'whio/just-bash';
    const violations = [];
    const defenseInDepth = { enabled: true, onViolation: ({ type }) => violations.push(type) };
    const shellOn = (fs, cwd) => {
      const bash = new Bash({ fs, cwd, defenseInDepth });
      return (script) => bash.exec(script).then(
        ({ stdout, stderr, exitCode }) => ({ stdout, stderr, exitCode }),
        ({ message }) => ({ thrown: message }),
      );
    };
    const result = await (async () => { ${body} })();
    console.log(JSON.stringify({ result, violations }));`;
  const options = { cwd: makeProject(), encoding: 'utf8' };
  const { stdout, stderr } = spawnSync(nodeProgram(major), ['--input-type=module', '-e', source], options);
  expect(stdout, stderr).not.toBe('');
  const { result, violations } = JSON.parse(stdout);
  expect(violations).toEqual([]);
  return result;
}

const SCRIPTS = [
  'cat missing; ls missing; rm missing; mkdir a/b/c; cd missing',
  'pwd; ls / /dev; which ls; /bin/echo by path; cat /proc/version',
  'mkdir -p src/lib; echo héllo 😀 > src/a.txt; echo more >> src/a.txt; cat src/a.txt; wc -c src/a.txt',
  'echo gone > /dev/null; cat missing 2>/dev/null; echo x | tee /dev/null; ls -A',
  'echo AP/+gA== | base64 -d > bytes; base64 bytes; md5sum bytes; gzip -k bytes; gunzip -c bytes.gz | base64',
  'ln -s a.txt src/link; readlink src/link; cat src/link; ln -s src/lib folder; cd folder; pwd -P',
  'cp -r src copy; cp -r src/. copy; cp src/a.txt copy/lib; mv copy moved; find . | sort; echo */*.txt',
  'mkdir one/; touch one/f; mv one/ two/; cp -r two/ three/; mv two/f three/; cd three/; pwd; ls; ls no/; cd ..; rm -r two/ three/ no/',
  'sed -i s/more/less/ moved/a.txt; grep -r less . | sort; diff src/a.txt moved/a.txt',
  'printf "echo ran \\$1" > run.sh; chmod 755 run.sh; ./run.sh once; stat -c "%a %s %F" run.sh',
  'tar cf /tmp/all.tar moved; mkdir /tmp/out; tar xf /tmp/all.tar -C /tmp/out; find /tmp/out -type f | sort',
  'touch -d 2020-01-02 old; find . -type f -mtime +30; f=$(mktemp); stat -c %a $f; rm $f',
  'rmdir src; rm src; rmdir src/lib; rm -rf moved missing; mkdir src; mkdir /tmp; echo x > src; ls -A . src',
  'echo \'{"a":[1,2]}\' > deep/er/data.json; jq -c .a deep/er/data.json; awk \'{ print NF > "n" }\' src/a.txt; cat n',
];

describe.each([20, 26])('on Node %i, with the guard on', (major) => {
  test.each(['/', '/home/user'])("scripts give what they give on the shell's own filesystem, at %s", (at) => {
    const [own, ours, check] = run(
      major,
      `const volume = Volume.open('work.epfs', { create: true, compress: true });
      const results = [[], []];
      for (const [index, sh] of [shellOn(new WhioFs(volume, { at: '${at}' })), shellOn(undefined)].entries()) {
        for (const script of ${JSON.stringify(SCRIPTS)}) results[1 - index].push({ script, ...(await sh(script)) });
      }
      return [...results, volume.check()];`,
    );
    expect(ours).toEqual(own);
    expect(check).toEqual({ ok: true, problems: [] });
  });

  test('the volume gets only what commands write, and the host nothing', () => {
    const states = run(
      major,
      `const volume = Volume.inMemory({ '/bin/tool': 'echo mine', '/host': { '->': '../../etc' } });
      const sh = shellOn(new WhioFs(volume));
      const looked = await sh('ls /bin | grep -x -e tool -e cat; echo x > /dev/null; cat /host/passwd ../../../etc/passwd');
      const before = volume.toObject();
      await sh('echo a > a; mkdir /tmp/b; cp -r /bin/tool /usr/bin/c');
      return [looked.stdout, before, volume.toObject()];`,
    );
    const start = { '/bin/tool': 'echo mine', '/host': { '->': '../../etc' } };
    const added = { '/home/user/a': 'a\n', '/tmp/b': null, '/usr/bin/c': 'echo mine' };
    expect(states).toEqual(['tool\n', start, { ...start, ...added }]);
  });

  test('a read-only or full volume refuses changes, and says why', () => {
    const [read, refused, full] = run(
      major,
      `const sh = shellOn(new WhioFs(Volume.inMemory({ '/a': 'text' }, { readOnly: true })));
      const small = shellOn(new WhioFs(Volume.inMemory({ '/a': 'x'.repeat(600000) }, { maxSize: 1 << 20 })));
      return [await sh('cat /a'), await sh('rm /a'), await small('cp /a /b')];`,
    );
    expect(read).toEqual({ stdout: 'text', stderr: '', exitCode: 0 });
    expect(refused).toMatchObject({ stderr: expect.stringContaining('EROFS'), exitCode: 1 });
    expect(full).toMatchObject({ stderr: expect.stringContaining('ENOSPC'), exitCode: 1 });
  });
});

describe.each(['/', '/work'])('with the volume at %s', (at) => {
  /** What each script gives on a fresh volume of `files`: its output or its status, and then the changes. */
  const outcomes = (files, scripts) =>
    run(
      20,
      `const results = [];
      for (const script of ${JSON.stringify(scripts)}) {
        const volume = Volume.inMemory(${JSON.stringify(files)});
        volume.createSnapshot('before');
        const { stdout, exitCode, thrown } = await shellOn(new WhioFs(volume, { at: '${at}' }), '${at}')(script);
        const changes = [...diff(volume.openSnapshot('before'), volume)].map(({ kind, path }) => kind + ' ' + path);
        results.push([thrown ?? (exitCode || stdout), ...changes]);
      }
      return results;`,
    );

  test("a project's bin and dev are not mixed with the shell's", () => {
    const scripts = [
      'sed -i s/a/b/ bin/*',
      'ls bin; cp -r bin copy',
      'find . -type f | xargs sed -i s/text/new/',
      'echo gone > /dev/null; /bin/echo kept; cat dev',
      'echo mine > bin/test',
    ];
    expect(outcomes({ 'bin/cli.js': 'a text', dev: 'text' }, scripts)).toEqual([
      ['', 'modified /bin/cli.js'],
      ['cli.js\n', 'added /copy', 'added /copy/cli.js'],
      ['', 'modified /bin/cli.js', 'modified /dev'],
      ['kept\ntext'],
      ['', 'added /bin/test'],
    ]);
  });

  test('symlinks lead to what the shell has set up, and loops are refused', () => {
    const scripts = [
      'ln -s /dev/null log; echo hi > log; cat log',
      'ln -s /tmp t; echo hi > t/x; cat /tmp/x; rm -r /tmp',
      'ln -s /bin b; test -f b/ls && ls b | grep -x cat && cd b && pwd -P',
      'ln -s ../../../proc/self/comm c; cat c',
      'ln -s loop loop; cat loop',
    ];
    expect(outcomes({}, scripts)).toEqual([
      ['', 'added /log'],
      ['hi\n', 'added /t'],
      ['cat\n/bin\n', 'added /b'],
      ['bash\n', 'added /c'],
      [1, 'added /loop'],
    ]);
  });

  test('rm -r empties the volume', () => {
    expect(outcomes({ 'd/a': '' }, [`rm -rf ${at}`])).toEqual([['', 'removed /d', 'removed /d/a']]);
  });

  test('mv, cp and ln make no folder for their target', () => {
    const scripts = ['mv a no/a', 'mv d no/d', 'cp a no/a', 'cp -r d no/d', 'ln a no/a', 'ln -s a no/a', 'mv a /no/a'];
    scripts.push('mv a no/', 'cp a no/', 'mv a d/b/');
    expect(outcomes({ a: 'text', 'd/b': '' }, scripts)).toEqual(scripts.map(() => [1]));
    expect(outcomes({ a: '' }, ['mv a no/a 2>&1 | grep -c "there is no folder"'])).toEqual([['1\n']]);
  });
});

test('entries move between the volume and memory with their modes and times, and the volume stays in place', () => {
  const [results, files] = run(
    20,
    `const volume = Volume.inMemory({ 'd/a': 'text', 'd/l': { '->': 'a' }, b: 'other' });
    const sh = shellOn(new WhioFs(volume, { at: '/srv/work/' }), '/srv/work');
    const results = [
      await sh('chmod 700 d/a; touch -d 2020-01-02 d/a; mv d /tmp; mv /tmp/d e; stat -c %a e/a; find . -mtime +30'),
      await sh('cp -r /srv /tmp/all; cat /tmp/all/work/e/l; echo scratch > /tmp/x'),
    ];
    for (const script of ['ln b /tmp/b', 'mv /srv /x', 'mv /srv/work /tmp', 'rm -r /srv', 'mv /tmp/x e/a/x']) {
      results.push(await sh(script));
    }
    return [results.map(({ stdout, exitCode }) => exitCode || stdout), volume.toObject()];`,
  );
  expect(results).toEqual(['700\n./e/a\n', 'text', 1, 1, 1, 1, 1]);
  expect(files).toEqual({ '/b': 'other', '/e/a': 'text', '/e/l': { '->': 'a' } });
});

test('at must be a folder that the shell does not need', () => {
  const attempt = 'try { new WhioFs(Volume.inMemory(), options); } catch ({ message }) { return message; }';
  expect(
    run(
      20,
      `return ['/work', { at: 'work' }, { at: '/usr' }, { mountPoint: '/work' }].map((options) => { ${attempt} });`,
    ),
  ).toEqual(
    ['must be an object', 'absolute path', 'its commands', 'named by at'].map((words) =>
      expect.stringContaining(words),
    ),
  );
});

test('shells in two forks of one base see only their own changes', () => {
  const body = `
    const { fork } = await import('whio/epfs');
    const base = Volume.open('base.epfs', { create: true });
    base.fs.writeFileSync('/a', 'base\\n');
    const shells = ['one', 'two'].map((name) => (fork(base, name), shellOn(new WhioFs(Volume.open(name)), '/')));
    const results = await Promise.all(shells.map((shell, n) => shell('echo ' + n + ' >> /a; cat /a')));
    return [...results.map(({ stdout }) => stdout), base.fs.readFileSync('/a', 'utf8')];`;
  expect(run(20, body)).toEqual(['base\n0\n', 'base\n1\n', 'base\n']);
});

test('examples/agent-sandbox.mjs shows the changes, and keeps or undoes them', () => {
  const project = makeProject();
  fs.copyFileSync(join(projectRoot, 'examples/agent-sandbox.mjs'), join(project, 'example.mjs'));
  const example = (...values) =>
    spawnSync(process.execPath, ['example.mjs', 'work.epfs', ...values], { cwd: project, encoding: 'utf8' }).stdout;
  expect(example('echo one > a; echo two > b', '--keep')).toBe('added "/a"\nadded "/b"\nkept\n');
  expect(example('rm a; echo more >> b')).toBe('removed "/a"\nmodified "/b"\nundone\n');
  expect(example('rm a; false', '--keep')).toBe('removed "/a"\nundone\n');
  expect(example('cat a b')).toBe('one\ntwo\nundone\n');
});

test('the code in docs/reference/just-bash.md runs, and its types fit those of just-bash', () => {
  const project = makeProject();
  const [, code] = fs
    .readFileSync(join(projectRoot, 'docs/reference/just-bash.md'), 'utf8')
    .match(/^```js\n(.*?)^```/ms);
  const checked = code.replace(/^(.*); \/\/ => (.*)$/gm, 'assert.deepEqual($1, $2);');
  const source = `import assert from 'node:assert/strict';\n${checked}`;
  for (const name of ['page.mjs', 'page.mts']) fs.writeFileSync(join(project, name), source);
  const node = (...values) => spawnSync(process.execPath, values, { cwd: project, encoding: 'utf8' });
  expect(node('page.mjs')).toMatchObject({ stderr: '', status: 0 });
  const flags = '--noEmit --strict --skipLibCheck --module nodenext --types node --typeRoots'.split(' ');
  const modules = join(projectRoot, 'node_modules');
  const compiled = node(join(modules, 'typescript/bin/tsc'), ...flags, join(modules, '@types'), 'page.mts');
  expect(compiled).toMatchObject({ stdout: '', status: 0 });
});
