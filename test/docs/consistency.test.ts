import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/files.js';

const read = (path) => readFileSync(join(root, path), 'utf8');
const filesIn = (folder, ending) =>
  readdirSync(join(root, folder), { recursive: true }).flatMap((name) =>
    name.endsWith(ending) ? join(folder, name) : [],
  );
const allOf = (text, pattern) => Array.from(text.matchAll(pattern), ([, found]) => found);

const sources = [...filesIn('src', '.ts'), ...filesIn('adapters', '.ts')];
const pages = filesIn('docs', '.md');

test('the page of error codes lists exactly those in the source', () => {
  const used = sources.flatMap((file) => allOf(read(file), /(?:Error|super)\(\s*'([A-Z_]{3,})'/g));
  expect(allOf(read('docs/reference/errors.md'), /^\| `([A-Z_]+)`/gm)).toEqual([...new Set(used)].sort());
});

test('the README leads to every page, and every link leads somewhere', () => {
  expect(pages.filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
  const anchorsOf = (page) =>
    allOf(read(page), /^#+ (.*)/gm).map((title) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  for (const page of ['README.md', ...pages]) {
    for (const link of allOf(read(page).replace(/^```.*?^```/gms, ''), /\]\((?!https?:)([^)]+)\)/g)) {
      const [path, anchor] = link.split('#');
      const target = path ? join(dirname(page), path) : page;
      expect(existsSync(join(root, target)), `${page}: ${link}`).toBe(true);
      if (anchor) expect(anchorsOf(target), `${page}: ${link}`).toContain(anchor);
    }
  }
});

test('no module imports itself through others as it loads, as the architecture page says', () => {
  const finished = new Set();
  const visit = (file, trail) => {
    expect(trail, 'an import cycle').not.toContain(file);
    if (finished.has(file)) return;
    const imports = allOf(read(file), /^(?:(?:const|var) \w+ = )?(?:__\w+\()?require\("(\.[^"]+\.js)"\)/gm);
    for (const path of imports) visit(relative(root, join(root, dirname(file), path)), [...trail, file]);
    finished.add(file);
  };
  for (const source of sources) visit(join('dist', source.replace(/\.ts$/, '.js')), []);
});
