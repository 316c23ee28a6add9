import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project } from '../testing/project.js';
import { fixture } from './support.js';

test("Playwright's recipes for logging in work", async () => {
  const names = readdirSync(new URL('fixtures/logins', import.meta.url));
  const app = project(Object.fromEntries(names.map((name) => [name, fixture(`logins/${name}`)])));
  const output = await app.run('playwright test');
  expect(output).toMatch(/fails on purpose[^]*1 flaky[^]*5 passed/);
  expect(output).not.toContain('keeps its sessions in memory');
}, 300_000);
