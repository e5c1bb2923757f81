import fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const proseOf = (path) => fs.readFileSync(path, 'utf8').replace(/^ *```.*?^ *```$/gms, '');

/** The files below a folder of the project, without the generated API reference. */
const filesIn = (folder) =>
  fs
    .readdirSync(join(projectRoot, folder), { recursive: true })
    .map((name) => join(projectRoot, folder, name))
    .filter((path) => !path.startsWith(join(projectRoot, 'docs/api')) && fs.statSync(path).isFile());

const pages = filesIn('docs').filter((path) => path.endsWith('.md'));

/** The links of a page that stay in the project, inline or defined on a line of their own. */
function linksOf(page) {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, '');
  return Array.from(
    prose.matchAll(/\]\(([^)\s]*)[^)]*\)|^\[[^\]]+\]: (\S+)/gm),
    ([, inline, defined]) => inline ?? defined,
  )
    .filter((link) => !/^[a-z]+:/.test(link))
    .map((link) => {
      const [target, anchor] = link.split('#');
      return { link, path: target ? join(dirname(page), target) : page, anchor };
    });
}

/** The anchors that GitHub gives to the headings of a page. */
function anchorsOf(page) {
  return Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinksOf(page) {
  return linksOf(page)
    .filter(({ path, anchor }) => !fs.existsSync(path) || (anchor && !anchorsOf(path).includes(anchor)))
    .map(({ link }) => link);
}

test('a link is broken if its file or its heading is missing', () => {
  const page = join(scratchFolder(), 'page.md');
  const links =
    '[a](#the-fs-calls) [`b`](page.md#gone) ![c](gone.png) [d](#comment) [e](https://example.com/#x) `[f](g)`';
  fs.writeFileSync(page, `# The \`fs\` calls\n${links}\n\`\`\`sh\n# comment\n\`\`\`\n[h]: gone/\n`);
  expect(brokenLinksOf(page)).toEqual(['page.md#gone', 'gone.png', '#comment', 'gone/']);
});

test('no link in the manual is broken', () => {
  const all = [join(projectRoot, 'README.md'), join(projectRoot, 'CONTRIBUTING.md'), ...pages];
  expect(all.flatMap(linksOf).length).toBeGreaterThan(100);
  expect(all.flatMap((page) => brokenLinksOf(page).map((link) => `${relative(projectRoot, page)}: ${link}`))).toEqual(
    [],
  );
});

test('the index lists every page', () => {
  const index = join(projectRoot, 'docs/README.md');
  const listed = [index, ...linksOf(index).map(({ path }) => path)];
  expect(pages.filter((page) => !listed.includes(page))).toEqual([]);
});

test('every page that the source or an example names is there', () => {
  const named = [...filesIn('src'), ...filesIn('examples')].flatMap(
    (path) => fs.readFileSync(path, 'utf8').match(/(?<![\w/])docs\/[\w/-]+\.md/g) ?? [],
  );
  expect(named).toContain('docs/internals/format.md');
  expect(named.filter((page) => !fs.existsSync(join(projectRoot, page)))).toEqual([]);
});
