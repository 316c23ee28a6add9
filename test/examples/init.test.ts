import { cpSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { example } from './support.js';

const withoutOurs = (text: string) =>
  text
    .replace(/^.*servicebox\/\w+\/config.*\n\n?/m, '')
    .replace('{ plugins: [servicebox()] }', '{}')
    .replace(/withServicebox\((.*)\)/, '$1')
    .replace(' --preload servicebox/bun/register', '')
    .replace('servicebox run -- ', '');

test.each([
  ['express-drizzle', 'servicebox.config.ts', ['vitest.config.ts'], /Tests +5 passed/],
  ['fastify-knex', 'servicebox.config.js', ['jest.config.js'], /Tests: +5 passed/],
  ['bun', 'servicebox.config.js', ['package.json'], /6 pass/],
  ['playwright-server', 'servicebox.config.js', ['package.json'], /1 passed/],
])(
  'init --yes sets up %s, stripped of its servicebox lines',
  async (name, config, edited, summary) => {
    // Other test files use the example itself meanwhile.
    const project = example(`${name}-stripped`, `${name}-example`);
    onTestFinished(() => rmSync(project.folder, { recursive: true, force: true }));
    cpSync(new URL(`../../examples/${name}`, import.meta.url), project.folder, { recursive: true });
    rmSync(join(project.folder, 'node_modules'), { recursive: true, force: true });
    symlinkSync(join(example(name).folder, 'node_modules'), join(project.folder, 'node_modules'));
    rmSync(join(project.folder, config));
    for (const path of edited.map((each) => join(project.folder, each))) {
      const text = withoutOurs(readFileSync(path, 'utf8'));
      expect(text).not.toMatch(/servicebox[(/]/i);
      writeFileSync(path, text);
    }
    expect(await project.passes('servicebox init --yes')).toMatch(
      /passed, isolated on the run's own servers/,
    );
    expect(await project.passes('npm test', { DATABASE_URL: 'none' })).toMatch(summary);
    if (name !== 'express-drizzle') return;
    const readme = readFileSync(new URL('../../README.md', import.meta.url), 'utf8');
    expect(readme).toContain(readFileSync(join(project.folder, config), 'utf8'));
  },
);
