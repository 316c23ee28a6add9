import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { patienceOfJest } from '../testing/project.js';
import { example } from './support.js';

const drizzle = example('express-drizzle', 'com.example/shop');
const PATIENT = patienceOfJest(join(example('fastify-knex').folder, 'node_modules'));
const NOISE = new RegExp(
  `error|did not exit|still connected|Refused${PATIENT && '|failed to exit'}`,
  'i',
);

test.each([
  ['express-drizzle', 'npm test -- --maxWorkers 2', /Tests +5 passed/],
  ['express-drizzle', 'npm test -- --maxWorkers 1 --no-isolate --pool threads', /Tests +5 passed/],
  ['fastify-knex', `npm test -- --maxWorkers 2 --no-cache ${PATIENT}`, /Tests: +5 passed/],
  ['fastify-knex', 'npm test -- --runInBand', /Tests: +5 passed/],
  ['bun', 'npm test', /6 pass/],
  ['other-runners', 'npm run test:ava', /4 tests passed/],
  ['other-runners', 'npm run test:japa', /3 passed/],
  ['other-runners', 'npm run test:cucumber', /4 scenarios \(4 passed/],
  ['other-runners', 'npm run test:pytest', /3 passed/],
  ['playwright-server', 'npm test', /1 passed/],
])('%s passes `%s`, whatever DATABASE_URL was', async (name, command, summary) => {
  const project = name === 'express-drizzle' ? drizzle : example(name);
  const output = await project.passes(command, { DATABASE_URL: 'none', SERVICEBOX_LOG: 'warn' });
  expect(output).toMatch(summary);
  expect(output).not.toMatch(NOISE);
});

test('a failing Drizzle migration is named, with what went wrong', async () => {
  const file = join(drizzle.folder, 'drizzle/0000_shop.sql');
  const text = readFileSync(file, 'utf8');
  onTestFinished(() => writeFileSync(file, text));
  writeFileSync(file, `${text}--> statement-breakpoint\nALTER TABLE missing ADD note text;`);
  const child = drizzle.start('vitest run');
  expect(await child.ended).toBe(1);
  expect(child.output()).toContain('"npx drizzle-kit migrate" ended with code 1');
  expect(child.output()).toContain('relation "missing" does not exist');
  expect(child.output()).toContain('0000_shop.sql');
  expect(await drizzle.resources()).toEqual([]);
});

test('a failed Vitest run keeps its containers on request, until they are pruned', async () => {
  const keep = { SERVICEBOX_KEEP_ON_FAILURE: '1', SERVICEBOX_LOG: 'warn' };
  drizzle.add('test/fails.test.ts', `(await import('vitest')).test('fails', () => { throw 1; });`);
  const child = drizzle.start('vitest run fails', keep);
  expect(await child.ended).toBe(1);
  expect(child.output()).toMatch(/kept as .*Look inside with: docker exec/);
  expect(await drizzle.resources()).not.toEqual([]);
  await drizzle.passes('servicebox prune --app com.example/shop');
});

test.each([
  ['express-drizzle', /using postgres [^]*Tests +5 passed/],
  ['fastify-knex', /using mariadb [^]*Tests: +5 passed/],
])('%s passes for a user who has no rights, no engine and no setting', async (name, summary) => {
  const script = fileURLToPath(new URL('../../scripts/without-engine', import.meta.url));
  chmodSync(process.env.EXAMPLES_FOLDER!, 0o755);
  expect(await example(name).passes(`'${script}' npm test`)).toMatch(summary);
});
