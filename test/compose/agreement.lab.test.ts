import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { toCompose } from '../../src/compose/index.js';
import { ours, theirs } from './comparable.js';
import { api, AWKWARD } from './everything.js';
import { folderWith } from './support.js';

const fixture = (path) => fileURLToPath(new URL(`fixtures/${path}`, import.meta.url));

function config(cwd, ...flags) {
  const binary = process.env.SERVICEBOX_TEST_COMPOSE;
  if (!binary) throw new Error('Run this under scripts/with-engine, which provides Compose.');
  const options = { cwd, env: {}, encoding: 'utf8', stdio: 'pipe' } as const;
  return execFileSync(binary, [...flags, 'config', '--format', 'json'], options);
}

test('short and long syntax, scalars, variables and env files mean what they mean to Compose', async () => {
  const envFile = fixture('syntax/variables.env');
  expect(await ours([fixture('syntax')], { envFiles: [envFile] })).toEqual(
    theirs(config(fixture('syntax'), '--env-file', envFile)),
  );
});

test.each([[[]], [['debug']]])(
  'overrides, extends and includes agree, with profiles %j',
  async (profiles) => {
    const flags = profiles.flatMap((profile) => ['--profile', profile]);
    expect(await ours([fixture('layers')], { profiles })).toEqual(
      theirs(config(fixture('layers'), ...flags)),
    );
  },
);

test('the variables of a project win over those of one that it includes', async () => {
  const folder = folderWith({
    '.env': 'A=outer',
    'compose.yaml': 'include: [sub/compose.yaml]',
    'sub/.env': 'A=inner\nB=inner',
    'sub/compose.yaml': 'services: { a: { image: x, environment: [V=$A $B, B] } }',
  });
  expect(await ours([folder])).toEqual(theirs(config(folder)));
});

test('Compose accepts what toCompose writes, and reads every text as it was', async () => {
  const folder = folderWith(toCompose([api]));
  const model = theirs(config(folder));
  expect(model.services.db.environment).toEqual(
    [...AWKWARD.map((text, i) => `V${i}=${text}`), '022=1', '<<=true', '$KEY=x'].sort(),
  );
  expect(model.configs['db-1'].content).toBe('cost=$5\n');
  expect(await ours([join(folder, 'compose.yaml')])).toEqual(model);
});
