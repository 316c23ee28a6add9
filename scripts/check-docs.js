// Compiles each TypeScript block of the README, the docs and the source's JSDoc against the built
// package, and follows each relative link. A block that opens with `// name.ts` can be imported by
// the others of its page.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const pages = ['README.md', ...fs.readdirSync('docs').map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith('.md'))
  .map((page) => ({ page, text: fs.readFileSync(page, 'utf8') }));

const withoutCode = (text) => text.replace(/^```[^]*?^```/gm, '');
const anchorsOf = (file) =>
  [...withoutCode(fs.readFileSync(file, 'utf8')).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const broken = pages.flatMap(({ page, text }) =>
  [...withoutCode(text).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(
    ([link, target, anchor]) => {
      const file = target === '' ? page : path.join(path.dirname(page), target);
      const whole = fs.existsSync(file) && (!anchor || anchorsOf(file).includes(anchor));
      return whole ? [] : `${page}: the link ${link.slice(1)} leads nowhere.`;
    },
  ),
);
broken.forEach((line) => console.error(line));

const sources = fs
  .readdirSync('src', { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => ({
    page: `src/${name}`,
    text: fs.readFileSync(`src/${name}`, 'utf8').replace(/^ +\*( |$)/gm, ''),
  }));
const unfenced = sources.filter(({ text }) => /^@example\n(?!```ts)/m.test(text));
unfenced.forEach(({ page }) => console.error(`${page}: an @example needs a \`\`\`ts block.`));

// Inside the package, so that `servicebox` resolves to it by its own exports.
const folder = fs.mkdtempSync('.snippets-');
let count = 0;
for (const { page, text } of [...pages, ...sources]) {
  const place = path.join(folder, page.replaceAll(/[/\\]/g, '_'));
  for (const { 1: code, index } of text.matchAll(/^ *```(?:ts|typescript)\n([^]*?)^ *```/gm)) {
    // Blank lines keep the compiler's line numbers equal to the page's.
    const above = '\n'.repeat(text.slice(0, index).split('\n').length);
    count += 1;
    const name = /^\/\/ ([\w.-]+\.ts)\n/.exec(code)?.[1] ?? `${count}.ts`;
    fs.mkdirSync(place, { recursive: true });
    fs.writeFileSync(path.join(place, name), `${above}${code}\nexport {};\n`);
  }
}
const config = { extends: '../tsconfig.json', include: ['*/*.ts'] };
fs.writeFileSync(path.join(folder, 'tsconfig.json'), JSON.stringify(config));
const { status } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', folder], {
  stdio: 'inherit',
});
fs.rmSync(folder, { recursive: true });

if (status !== 0 || broken.length + unfenced.length > 0) process.exit(1);
console.log(`${count} TypeScript blocks compile.`);
